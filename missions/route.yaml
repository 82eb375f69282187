version: 1
name: Route with a stop
vehicle: multicopter
speed: 5
limits: {lateral: 3, vertical: 2}
path:
  type: route
  tolerance: 2  # how far a rounded corner may pass from its waypoint
  points:
    - [0, 15, 10]
    - [40, 15, 15]
    - {east: 40, north: 50, up: 15, hold: 3}  # wait 3 s here
    - {east: 15, north: 50, up: 15, speed: 3}  # come here at 3 m/s
    - [-10, 30, 10]
fence:
  ceiling: 40
  circles:
    - {center: [10, 25], radius: 80, stay: inside}
