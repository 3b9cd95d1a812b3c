name: A VAXcluster, as a block diagram
doc: After Trivedi, Andrade and Machida, Advances in Computers 84, 2012.

parameters:
  λ1: 1 / 3000
  λ2: 1 / 2000
  λ3: 1 / 1000

models:
  cluster:
    type: rbd
    blocks:
      first: copies(3, exponential(rate=λ1))
      second: copies(2, exponential(rate=λ2))
      third: copies(4, exponential(rate=λ3))
    top: series(parallel(first), parallel(second), parallel(third))

measures:
  R: reliability(cluster, 1000)
