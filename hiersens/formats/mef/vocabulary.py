"""Maps MEF's names of functions, distributions and common-cause models to those of hiersens."""

_SAME = "neg abs exp log log10 sqrt ceil floor sin cos tan asin acos atan sinh cosh tanh mod"
FUNCTIONS = {
    **{name: name for name in (*_SAME.split(), "not", "and", "or", "min", "max")},
    **{"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^", "ite": "if"},
    **{"eq": "==", "df": "!=", "lt": "<", "gt": ">", "leq": "<=", "geq": ">="},
}
LAWS = {
    "exponential": "exponential_law",
    "Weibull": "weibull_law",
    "GLM": "glm",
    "periodic-test": "periodic_test",
}
DEVIATES = {f"{name}-deviate": name for name in ("uniform", "normal", "lognormal", "gamma", "beta")}
CAUSE_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha", "phi-factor": "phi"}
MISSION_TIME = 8760.0
