# yaml-language-server: $schema=../docs/configuration.schema.json
# One service at two sites, on three switches.
version: 1
switches: {ams: 1, fra: 2, lon: 3}
link_data: links.csv
policies:
  cloud-vr:
    max: {delay: 40ms}
    min: {bandwidth: 20Mbps}
    prefer: [cost, delay]
    otherwise: closest
services:
  render:
    address: 10.100.0.1
    targets: [10.0.0.2, 10.0.0.3]
    policy: cloud-vr
