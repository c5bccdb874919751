// Uploads a reading each second from an ESP32 to a soma node, by Wi-Fi.
//
// UNTRIED: this sketch has not been run on a board, nor compiled with the ESP32 toolchain.
//
// Each reading carries its own time, and stays in the queue until the node has it on its disk. So
// the board may be out of range for a while, and an upload whose answer is lost is harmless to repeat.
// The token comes from:  soma users add chest --may publish --prefix /alice/chest

#include <HTTPClient.h>
#include <WiFi.h>
#include <WiFiClientSecure.h>
#include <time.h>

const char *NETWORK = "ward";
const char *PASSWORD = "...";
const char *URL = "https://desk.example:8443/api/v1/readings";
const char *TOKEN = "soma_...";
// This is the node's certificate, as "openssl x509 -in dashboard.pem" prints it. It must cover the URL's host.
const char *CERTIFICATE = R"(-----BEGIN CERTIFICATE-----
...
-----END CERTIFICATE-----
)";

const int QUEUED = 3600, BATCH = 200;
const time_t CLOCK_IS_SET = 1735689600;  // The year 2025 begins here.

struct Reading {
  time_t taken;
  int hr;
};

QueueHandle_t queue;
WiFiClientSecure tls;
HTTPClient http;
String batch;  // It has the readings that have left the queue, until the node has answered for them.

int measure() { return 60 + random(20); }  // Read your sensor here.

// This is a task of its own, so that a slow upload costs no reading. A full queue drops the newest.
void sense(void *) {
  for (TickType_t woken = xTaskGetTickCount();; vTaskDelayUntil(&woken, pdMS_TO_TICKS(1000))) {
    Reading reading = {time(nullptr), measure()};
    if (reading.taken >= CLOCK_IS_SET) {
      xQueueSend(queue, &reading, 0);
    }
  }
}

// This returns whether the batch may be forgotten.
bool upload() {
  http.begin(tls, URL);
  http.addHeader("Authorization", String("Bearer ") + TOKEN);
  int status = http.POST(batch);
  if (status != 200) {
    Serial.printf("%d %s\n", status, status > 0 ? http.getString().c_str() : "no answer");
  }
  http.end();
  return status == 200 || status == 422;  // With 422, the records that were not refused are stored.
}

void setup() {
  Serial.begin(115200);
  WiFi.begin(NETWORK, PASSWORD);
  configTime(0, 0, "pool.ntp.org");
  tls.setCACert(CERTIFICATE);
  http.setReuse(true);
  http.setTimeout(30000);
  queue = xQueueCreate(QUEUED, sizeof(Reading));
  xTaskCreate(sense, "sense", 4096, nullptr, 2, nullptr);
}

void loop() {
  Reading reading;
  if (batch.isEmpty()) {
    for (int i = 0; i < BATCH && xQueueReceive(queue, &reading, 0); i++) {
      batch += "time=" + String((unsigned long)reading.taken) + " hr=" + String(reading.hr) + " bpm\n";
    }
  }
  if (!batch.isEmpty() && WiFi.isConnected() && upload()) {
    batch = "";
  }
  delay(500);
}
