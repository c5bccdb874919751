name: /hub
role: cognitive
keys: none
state: state
listen: [udp4://127.0.0.1:0]
cs-capacity: 1MiB
cs-policy: voi
record: [/alice]
retain: 3650d
battery: none
alarm:
  - /alice=spo2 < 50 for 10s
need:
  - /bob=no older than 7 min
route:
  - {prefix: /lab, uri: "udp4://127.0.0.1:9", cost: 10}
strategy: [/lab=multicast]
streams:
  - {prefix: /lab, class: periodic, period: 30s}
voi-delay-weight: [periodic=0.8]
http: 127.0.0.1:0
log-format: text
