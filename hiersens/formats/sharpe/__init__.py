"""The SHARPE language, lowered to the models and measures of the product."""
