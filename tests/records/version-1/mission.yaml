version: 1
name: Short line
speed: 4
limits: {lateral: 3, vertical: 2}
path: {type: line, from: [0, 0, 10], to: [4, 0, 10]}
