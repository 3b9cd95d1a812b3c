models:
  leak:
    type: event_tree
    frequency: 0.1 /yr
    events: {alarm: 0.1, valve: 0.02}
    functions: [alarm, valve]
    sequences:
      held: {works: [alarm, valve]}
      seen: {works: [alarm], fails: [valve]}
      unseen: {fails: [alarm]}
