# Two parts that are never connected: a bedside, and a desk with the gateway. A nurse's
# hub is in range of one, then of neither, then of the other. It takes the alarms into
# custody at the bed, and hands them over at the desk.
#
#   soma emu run scenarios/nurse.yaml
description: A nurse's hub carries alarms between two parts that are never connected
duration: 40s

radio:
  range: 5m

nodes:
  patient:
    role: sensor
    position: [0, 0]
    sensors:
      # SpO2 falls for 8 s, from 2 s after the sensor starts: one alarm raised, and cleared.
      - source: synth://body?dip=2s
        signal: spo2
        alarm: spo2 < 90 for 1s
  nurse:
    position: [10, 0] # in the corridor, in range of nobody
  desk:
    role: gateway # with no "asks", it asks for /patient/spo2 each second
    position: [20, 0]

timeline:
  # The nurse is in range of the bed from 6 s to 20 s, and of the desk from 25 s.
  - {at: 3.5s, move: nurse, to: [2, 0], over: 4s}
  - {at: 18.5s, move: nurse, to: [18, 0], over: 8s}

expectations:
  # There is never a path from end to end, and yet every alarm arrives.
  - {connected: 0%, between: [patient, desk]}
  - {alarms: ">= 2", alarms-delivered: 100%}
  # They waited for the nurse.
  - {alarm-delay: ">= 15s"}
  # So did the readings: none before the nurse comes, and then the last one taken at the bed.
  - {to: 22s, availability: 0%}
  - {from: 34s, availability: ">= 60%", fresh: 0%}
