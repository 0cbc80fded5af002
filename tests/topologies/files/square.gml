graph [
  label "Square"
  node [
    id 0
    label "Amsterdam"
    Longitude 4.9
    Latitude 52.37
  ]
  node [
    id 1
    label "Köln"
    Longitude 6.96
    Latitude 50.94
  ]
  node [
    id 2
    label "London"
    Longitude -0.13
    Latitude 51.51
  ]
  node [
    id 3
    label "Paris"
    Longitude 2.35
    Latitude 48.86
  ]
  edge [
    source 0
    target 1
    LinkSpeedRaw 10000000000.0
    delay 2.5
    cost 0.4
  ]
  edge [
    source 0
    target 2
    LinkSpeedRaw 2500000000.0
    delay 4
    cost 0.7
  ]
  edge [
    source 2
    target 3
    LinkSpeedRaw 1000000000.0
    delay 3.5
    cost 0.3
  ]
  edge [
    source 1
    target 3
    LinkSpeedRaw 155000000.0
    delay 5
    cost 0.2
  ]
  edge [
    source 1
    target 3
    LinkSpeedRaw 622000000.0
    delay 6
    cost 0.9
  ]
]
