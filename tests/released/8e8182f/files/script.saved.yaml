parameters:
  lam: 0.001
models:
  b:
    type: rbd
    blocks:
      a: exponential(rate=lam)
      a#2: exponential(rate=lam)
    groups:
      top: parallel(a, "a#2")
    top: top
measures:
  mean(b): mttf(b)
