version: 1
name: Two laps of a circle
vehicle: multicopter
speed: 5
limits: {lateral: 5, vertical: 2}
path:
  type: circle
  center: [0, 30, 15]  # metres east, north and up from home
  radius: 20
  direction: ccw
  laps: 2
