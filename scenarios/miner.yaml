# A miner walks down a tunnel, out of the radio's range, and back. Meanwhile the surface
# gets the last reading with its true age, and an alarm says that the miner has gone quiet.
#
#   soma emu run scenarios/miner.yaml
description: A miner walks out of radio range, and back
duration: 36s

radio:
  range: 20m # nodes with a position are linked whenever they are this near

nodes:
  miner:
    role: sensor
    position: [14, 0]
    sensors:
      - source: synth://body
        signal: hr
  station:
    position: [0, 0]
    # The miner's own node could not report this, so the rule is on the near side.
    alarm: /miner=age(hr) > 8s
  surface: gateway # with no "asks", it asks for /miner/hr each second

links:
  station surface: {delay: 5ms, rate: 10Mbit}

timeline:
  # At 1.5 m/s the miner leaves the range at 6 s, and is back in it at 22 s.
  - {at: 2s, move: miner, to: [32, 0], over: 12s}
  - {at: 14s, move: miner, to: [14, 0], over: 12s}

expectations:
  - {availability: ">= 90%", from: 2s}
  # Out of range nothing new arrives, and the answers' ages grow with the silence.
  - {connected: 0%, between: [miner, surface], from: 7s, to: 21s}
  - {from: 10s, to: 20s, fresh: 0%, max-age: 10s to 20s}
  - {node: station, from: 6s, alarms: ">= 1", alarms-delivered: 100%}
  # Back in range, the readings are new again.
  - {from: 30s, mean-age: "<= 4s"}
