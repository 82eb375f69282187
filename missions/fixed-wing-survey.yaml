version: 1
name: Fixed-wing survey
vehicle: fixed-wing
speed: 15
limits: {lateral: 10, vertical: 2}
path:
  type: route  # the rows are closer than it can turn, so it swings wide at their ends
  points:
    - [-300, 200, 80]
    - [300, 200, 80]
    - [300, 300, 80]
    - [-300, 300, 80]
    - [-300, 400, 80]
    - [300, 400, 80]
