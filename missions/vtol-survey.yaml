version: 1
name: VTOL survey
vehicle: vtol
speed: 20
limits: {lateral: 4, vertical: 2}  # a VTOL with a small fin skids in a firmer turn
path:
  type: route  # the rows are closer than it can turn, so it swings wide at their ends
  points:
    - [-300, 300, 70]
    - [300, 300, 70]
    - [300, 420, 70]
    - [-300, 420, 70]
    - [-300, 540, 70]
    - [300, 540, 70]
