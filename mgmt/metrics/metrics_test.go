package metrics

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
)

func TestTheBrokersBacklogSaysHowMuchIsTooLarge(t *testing.T) {
	snapshot := &Snapshot{Status: api.Status{Broker: &api.Broker{Waiting: 5, TooLarge: 2}}}
	answer := httptest.NewRecorder()
	Handler(func() (*Snapshot, error) { return snapshot, nil }).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	testkit.Contains(t, answer.Body.String(), "soma_mqtt_waiting 5\n", "soma_mqtt_too_large 2\n")
}
