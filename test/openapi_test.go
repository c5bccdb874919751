package test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// contract makes requests of a node, and holds both them and their answers against the description that it serves.
type contract struct {
	t           *testing.T
	url         string
	description *openapi3.T
	// tried has the operations that have succeeded.
	tried map[*openapi3.Operation]bool
}

// ask posts if there is a body. It checks the request too, unless that is meant to fail.
func (c *contract) ask(code int, target, body string) *http.Response {
	c.t.Helper()
	method := map[bool]string{true: http.MethodGet, false: http.MethodPost}[body == ""]
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.url+target, strings.NewReader(body))
	testkit.Check(c.t, err)
	request.Header.Set("Content-Type", "application/json")
	route := &routers.Route{Spec: c.description, PathItem: c.description.Paths.Value(request.URL.Path), Method: method}
	route.Operation = route.PathItem.GetOperation(method)
	asked := &openapi3filter.RequestValidationInput{Request: request, Route: route, Options: &openapi3filter.Options{
		AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, SkipSettingDefaults: true,
	}}
	if code == http.StatusOK {
		testkit.Check(c.t, openapi3filter.ValidateRequest(c.t.Context(), asked))
		c.tried[route.Operation] = true
	}
	response, err := http.DefaultClient.Do(request)
	testkit.Check(c.t, err)
	c.t.Cleanup(func() { _ = response.Body.Close() })
	testkit.Equal(c.t, fmt.Sprint(target, " ", response.StatusCode), fmt.Sprint(target, " ", code))
	isEndless := response.Header.Get("Content-Type") == "text/event-stream"
	answered := &openapi3filter.ResponseValidationInput{
		RequestValidationInput: asked, Status: code, Header: response.Header, Body: response.Body,
		Options: &openapi3filter.Options{IncludeResponseStatus: true, ExcludeResponseBody: isEndless},
	}
	testkit.Check(c.t, openapi3filter.ValidateResponse(c.t.Context(), answered))
	response.Body = answered.Body
	return response
}

// checkEvents reads a stream until it has had each kind of event, and checks each one's data against a schema.
func (c *contract) checkEvents(stream io.Reader, schemas map[string]string) {
	seen := map[string]bool{}
	kind := ""
	for lines := bufio.NewScanner(stream); len(seen) < len(schemas); {
		testkit.Equal(c.t, lines.Scan(), true)
		switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
		case "event":
			kind = value
		case "data":
			testkit.Check(c.t, c.description.Components.Schemas[schemas[kind]].Value.VisitJSON(decode[any](c.t, value)))
			seen[kind] = true
		}
	}
}

func TestEveryRouteAnswersAsItsDescriptionSays(t *testing.T) {
	t.Parallel()
	desk := runNode(t, "--role", "gateway", "--http", "127.0.0.1:0", "--alarm", "/ward=glucose < 50")
	c := &contract{t: t, url: strings.TrimSuffix(desk.dashboard(), "/"), tried: map[*openapi3.Operation]bool{}}
	var err error
	c.description, err = openapi3.NewLoader().LoadFromData([]byte(getText(t, c.url+"/api/v1/openapi.yaml")))
	testkit.Check(t, err)
	testkit.Check(t, c.description.Validate(t.Context()))
	runNode(t, "--name", "/hub", "--peer", desk.uri("udp4"))

	events := c.ask(200, "/api/v1/events?prefix=/ward", "")
	c.ask(200, "/api/v1/rules/set", `{"prefix": "/ward/a", "rule": "hr > 100"}`)
	c.ask(200, "/api/v1/readings?prefix=/ward/a&period=4ms", `{"hr": 72, "glucose": "<40", "fall": false, "activity": "walk", "ecg": [1, 2, 3, 4, 5]}`)
	c.ask(422, "/api/v1/readings?prefix=/ward/a", `[{"hr": 73}, {"hr": "none"}]`)
	c.ask(400, "/api/v1/readings", `{"hr": 72}`)
	desk.awaitAlarmOf("/ward/a")
	var held nodecall.Alarms
	testkit.Check(t, json.NewDecoder(c.ask(200, "/api/v1/alarms?active=true", "").Body).Decode(&held))
	c.checkEvents(events.Body, map[string]string{"reading": "StreamReading", "alarm": "Alarm"})
	for _, act := range []string{"pause", "ack", "end"} {
		c.ask(200, "/api/v1/alarms/"+act, fmt.Sprintf(`{"name": %q, "for": "1m", "by": "ann"}`, held.Alarms[0].Name))
	}
	for _, target := range []string{
		"me", "status", "topology", "store?count=2", "streams", "recent?stream=/ward/a/hr", "history?stream=/ward/a/hr&from=1h&points=10", "alarms", "alarms/log", "rules",
		"wearers?tz=UTC", "wearers?format=csv", "export", "export?format=parquet", "export?format=senml", "export?format=fhir", "openapi.yaml",
	} {
		c.ask(200, "/api/v1/"+target, "")
	}
	c.ask(200, "/api/v1/rules/remove", `{"prefix": "/ward/a"}`)
	c.ask(404, "/api/v1/history?stream=/nobody/hr", "")
	c.ask(409, "/api/v1/alarms/ack", `{"name": "/nobody/alarm/v=1/seq=0"}`)
	c.ask(200, "/metrics", "")
	c.ask(200, "/healthz", "")
	for path, item := range c.description.Paths.Map() {
		for method, operation := range item.Operations() {
			if !c.tried[operation] {
				t.Errorf("%s %s has not been tried", method, path)
			}
		}
	}
}
