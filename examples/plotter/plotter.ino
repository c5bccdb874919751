// Two analog sensors, as soma reads them:
//
//   soma sense serial:///dev/ttyACM0 --prefix /alice/wrist
//
// The lines also suit the Arduino IDE's serial plotter. The figures are for a 5 V
// board with a 10-bit converter, a pulse sensor on A0, and a TMP36 on A1.

const unsigned long PULSE_MS = 10, TEMP_MS = 2000;
unsigned long pulseAt, tempAt;

void setup() {
  Serial.begin(115200);
}

void loop() {
  unsigned long now = millis();
  if (now - pulseAt >= PULSE_MS) {
    pulseAt += PULSE_MS;
    Serial.print("millis:");  // dates the sample, however late the line arrives
    Serial.print(now);
    Serial.print(",ppg:");
    Serial.println(analogRead(A0));
  }
  if (now - tempAt >= TEMP_MS) {
    tempAt += TEMP_MS;
    float volts = analogRead(A1) * 5.0 / 1024;
    Serial.print("temp[C]:");
    Serial.println((volts - 0.5) * 100, 1);
  }
}
