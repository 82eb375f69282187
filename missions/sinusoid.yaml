version: 1
name: Slalom
vehicle: multicopter
speed: 5
limits: {lateral: 3, vertical: 2}
path:
  type: sinusoid
  from: [0, 20, 15]
  to: [120, 20, 15]
  amplitude: 6
  wavelength: 60
