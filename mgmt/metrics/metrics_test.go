package metrics

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/refresh"
)

// fakeNode answers the calls that the metrics make.
type fakeNode struct {
	api.Node
	status  api.Status
	alarms  []alarm.Report
	members []members.Member
	err     error
}

func (n fakeNode) Status(context.Context) (api.Status, error) { return n.status, n.err }

func (n fakeNode) Ranking(context.Context, api.CountRequest) (api.Ranking, error) {
	return api.Ranking{}, nil
}

func (n fakeNode) Alarms(context.Context, desk.Filter) (nodecall.Alarms, error) {
	return nodecall.Alarms{Alarms: n.alarms}, nil
}

func (n fakeNode) Members(context.Context) (api.Members, error) {
	return api.Members{Members: n.members}, nil
}

func scrape(n fakeNode) (code int, text string) {
	answer := httptest.NewRecorder()
	Handler(n).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return answer.Code, answer.Body.String()
}

func TestTheBrokersBacklogSaysHowMuchIsTooLarge(t *testing.T) {
	_, text := scrape(fakeNode{status: api.Status{Broker: &api.Broker{Waiting: 5, TooLarge: 2}}})
	testkit.Contains(t, text, "soma_mqtt_waiting 5\n", "soma_mqtt_too_large 2\n")
}

func TestTheOldestAlarmIsARaisedOneThatNobodyHasAcknowledged(t *testing.T) {
	_, text := scrape(fakeNode{alarms: []alarm.Report{
		{Event: "raised", State: "acknowledged", Age: 90}, {Event: "cleared", State: "delivered", Age: 60}, {Event: "raised", State: "delivered", Age: 30},
	}})
	testkit.Contains(t, text, "soma_unacknowledged_alarm_age_seconds 30\n", `soma_alarms{state="delivered"} 2`, `soma_alarms{state="held"} 0`)
}

func TestTheLowestBatteryIsOfANodeWithinReach(t *testing.T) {
	lost := members.Member{State: members.Unreachable, Battery: new(5)}
	_, text := scrape(fakeNode{members: []members.Member{lost, {State: members.Alive, Battery: new(40)}, {State: members.Alive}}})
	testkit.Contains(t, text, "soma_lowest_battery_ratio 0.4\n", `soma_members{state="alive"} 2`)
	_, text = scrape(fakeNode{members: []members.Member{lost}})
	testkit.Equal(t, strings.Contains(text, "battery"), false)
}

func TestANeedIsMissedIfItHasAProblemOrFallsShort(t *testing.T) {
	_, text := scrape(fakeNode{status: api.Status{Needs: []refresh.Promise{
		{Method: "aoi", Promised: new(0.9)}, {Method: "aoi", Promised: new(0.9), Achieved: new(0.8)}, {Method: "aoi", Problem: "no reading"},
	}}})
	testkit.Contains(t, text, `{method="aoi",state="kept"} 1`, `{method="aoi",state="missed"} 2`, `{method="drift",state="kept"} 0`)
}

func TestANodeThatDoesNotAnswerFailsTheScrape(t *testing.T) {
	code, _ := scrape(fakeNode{err: client.ErrNoAnswer})
	testkit.Equal(t, code, http.StatusInternalServerError)
}
