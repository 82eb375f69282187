# Every key of version 1. Files like this must load for as long as version 1 is read: never edit it.
version: 1
name: Café run
vehicle: multicopter
speed: 4.5
limits: {lateral: 3.5, vertical: 1.5, jerk: 6, climb: 2, descent: 1}
guidance:
  law: nested-saturation
  capture: gentle
  k1: 0.8
  k2: 0.9
  vertical: {k1: 0.4, k2: 0.5}
  parameters: {beta: 2}
origin: {lat: 47, lon: 8}
takeoff: 12
path:
  - {type: line, from: [0, 10, 20], to: {north: 10, east: 50, up: 21}}
  - {type: circle, center: [80, 10, 22], radius: 25, direction: cw, laps: 1.5, roll: 5, pitch: -10}
  - {type: sinusoid, from: [80, 50, 20], to: [0, 50, 20], amplitude: 4, wavelength: 40}
  - {type: helix, center: [-30, 50, 20], radius: 20, climb: -3, laps: 2, direction: ccw}
  - {type: figure-eight, center: [0, 100, 15], length: 100, width: 50, laps: 3}
  - type: spline
    closed: true
    laps: 2
    points: [[0, 150, 15], [40, 170, 16], [0, 190, 17]]
  - type: route
    tolerance: 1.5
    points:
      - [0, 130, 15]
      - {east: 20, north: 120, up: 15, speed: 2, hold: 4}
      - {lat: 47.001, lon: 8, alt: 18}
fence:
  ceiling: 60
  floor: 5
  circles:
    - {center: {lat: 47, lon: 8}, radius: 400, stay: inside}
  polygons:
    - stay: outside
      points: [[200, 0], {east: 220, north: 0}, [220, 20]]
finish: land
