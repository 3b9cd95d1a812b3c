parameters:
  burn: 0.01
models:
  lamp:
    type: ctmc
    down: x == 1
    variables:
      x: 0
    ranges:
      x:
        - 0
        - 1
    labels:
      down: x == 1
    modules:
      lamp:
        - when: x == 0
          branches:
            - rate: burn
              then:
                x: 1
        - when: x == 1
          branches:
            - rate: 0.5
              then:
                x: 0
