# A 1 m circle in a 4 m room, flown from the middle of its floor.
version: 1
name: Indoor circle
heading: {look_at: [0, 0, 1]}
path: {type: circle, center: [0, 0, 1.5], radius: 1, laps: 2}
fence:
  ceiling: 2.5
  polygons:
    - {points: [[-1.8, -1.8], [1.8, -1.8], [1.8, 1.8], [-1.8, 1.8]], stay: inside}
