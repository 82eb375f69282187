version: 1
name: Survey grid
vehicle: multicopter
speed: 5
limits: {lateral: 3, vertical: 2}
path:
  type: route
  points:
    - [0, 15, 20]
    - [50, 15, 20]
    - [50, 30, 20]
    - [0, 30, 20]
    - [0, 45, 20]
    - [50, 45, 20]
    - [50, 60, 20]
    - [0, 60, 20]
