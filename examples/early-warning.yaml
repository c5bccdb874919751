# An early-warning score, nested from one score for each signal. NOT FOR CLINICAL USE.
#
#   soma run --config examples/early-warning.yaml
#   soma sense 'synth://body?dip=20s' --prefix /alice
#   soma watch /alice/ews
#
# The bands are those of the National Early Warning Score (NEWS) 2, Royal College of
# Physicians, London, 2017. This is not NEWS2: it has three of its parameters, and leaves out
# respiration rate, systolic blood pressure, consciousness, supplemental oxygen and SpO2
# scale 2. So it can read 0 for somebody who is very ill.
name: /hub
derive:
  - /alice/ews=score.pulse + score.spo2 + score.temp in points
  - /alice/worst=max(score.pulse, score.spo2, score.temp) in points

  # An edge belongs to the band below it. Each value is first rounded as a chart has it.
  - /alice/score/pulse=band(round(/alice/hr), [40, 50, 90, 110, 130], [3, 1, 0, 1, 2, 3]) in points
  - /alice/score/spo2=band(round(/alice/spo2), [91, 93, 95], [3, 2, 1, 0]) in points
  - /alice/score/temp=band(round(/alice/temp * 10) / 10, [35, 36, 38, 39], [3, 1, 0, 1, 2]) in points
alarm:
  - /alice=ews >= 5 or worst >= 3 for 2s
  - /alice=age(ews) > 30s # a score of 0 says nothing once one of its sensors is silent
