version: 1
name: Mapping
vehicle: multicopter
speed: 5
limits: {lateral: 3, vertical: 2}
camera: {sensor_mm: [13.2, 8.8], focal_mm: 8.8, pixels: [5472, 3648]}
path:
  type: area  # for a boundary of your own, give `file: field.kml` in place of the points
  points: [[0, 20], [120, 20], [140, 90], [0, 90]]
  up: 40
  overlap: {forward: 0.75, side: 0.6}
