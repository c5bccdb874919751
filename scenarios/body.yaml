# One body. Three sensors and a hub share a radio that fades as the wearer moves, and
# the hub reaches a gateway over UDP. One sensor dies, and another's battery runs down.
#
#   soma emu run scenarios/body.yaml
description: One body on a fading radio, where a sensor dies and a battery runs down
duration: 30s

radio:
  fading: true
  power: -10dBm

nodes:
  chest:
    role: sensor
    site: chest # sites set the path loss between two nodes
    sensors:
      - source: synth://body
        prefix: /alice/chest
        signal: hr
  wrist:
    role: sensor
    site: left-wrist
    battery: 40%
    sensors:
      - source: synth://body?dip=4s # SpO2 falls for 8 s, from 4 s after the sensor starts
        prefix: /alice/wrist
        signal: spo2
        alarm: spo2 < 90 for 1s
  ankle:
    role: sensor
    site: right-ankle
    sensors:
      - source: synth://body
        prefix: /alice/ankle
        signal: temp
  hub:
    site: right-hip
  gateway: gateway # with no "asks", it asks for every stream each second

links:
  chest wrist ankle hub: radio # all four hear each other
  hub gateway: {delay: 10ms, jitter: 2ms}

timeline:
  - {at: 10s, kill: ankle}
  - {at: 5s, drain: wrist, to: 0%, over: 20s} # it dies when the battery is flat

expectations:
  # Requests are answered all along, for the dead too.
  - {availability: ">= 90%", from: 3s}
  # The sensor that lives stays up to date.
  - {stream: /alice/chest, from: 3s, mean-age: "<= 3s"}
  # The dead one's last reading is never passed off as new.
  - {stream: /alice/ankle, from: 20s, availability: ">= 80%", fresh: 0%, mean-age: ">= 10s"}
  # The dip raises an alarm, which gets through.
  - {alarms: ">= 1", alarms-delivered: 100%}
