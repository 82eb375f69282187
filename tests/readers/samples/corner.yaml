version: 1
name: Café corner
speed: 4.5
path:
  type: route
  points:
    - {lat: 47.0, lon: 8.0, alt: 20.5}
    - {lat: 47.001, lon: 8.0, alt: 20.5}
    - {lat: 47.001, lon: 8.001, alt: 30}
