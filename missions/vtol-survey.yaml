version: 1
name: VTOL survey
vehicle: vtol
speed: 20
limits: {lateral: 8, vertical: 2}
path:
  type: route  # the rows are closer than it can turn, so it swings wide at their ends
  points:
    - [-300, 300, 70]
    - [300, 300, 70]
    - [300, 420, 70]
    - [-300, 420, 70]
    - [-300, 540, 70]
    - [300, 540, 70]
