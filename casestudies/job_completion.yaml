name: The completion time of a job whose server fails
doc: After Trivedi, Andrade and Machida, Advances in Computers 84, 2012. The values are illustrative.

parameters:
  work: 10
  λ: {value: 0.1, doc: Failure rate of the server}
  p: {value: 0.8, doc: Share of the failures after which the job resumes}
  short_repair: 0.5
  long_repair: 3

models:
  job:
    type: job
    work: work
    resume:
      non_fatal: {rate: λ * p, repair: 1 / short_repair}
    restart:
      fatal:
        rate: λ * (1 - p)
        repair: erlang(phases=2, rate=2 / long_repair)

measures:
  mean: time_to(job, done)
  by_11: probability(job, done, 11)
  by_15: probability(job, done, 15)
  by_30: probability(job, done, 30)
