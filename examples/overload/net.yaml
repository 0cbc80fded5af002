# Three services that ask for more than topology.csv can carry. See docs/placement.md.
version: 1
switches: {ams: 1, fra: 2, lon: 3, par: 4, ham: 5}
services:
  call:
    address: 10.100.0.1
    targets: [{address: 10.0.0.2, at: {switch: fra, port: 1}}]
    ingresses: [ams, lon]
    policy: {max: {delay: 10ms}, prefer: [cost]}
    demand: 3Mbps
    priority: 2
  video:
    address: 10.100.0.2
    targets: [10.0.0.2]
    ingresses: [ams]
    policy: {max: {delay: 20ms}, prefer: [cost]}
    demand: 12Mbps
    priority: 1
    split: 3
  backup:
    address: 10.100.0.3
    targets: [10.0.0.2]
    ingresses: [ams]
    demand: 9Mbps
    reply_demand: 0
