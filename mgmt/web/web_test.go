package web

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm/logbook"
	"github.com/soma-ndn/soma/wban/history"
	"github.com/soma-ndn/soma/wban/mesh/members"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/reading"
)

const token = "0123456789abcdef"

// fakeNode answers every call from its fields.
type fakeNode struct {
	api.Node
	status api.Status
	// stored has the packets of the store, which List gives out one to a page.
	stored  []ndn.Aged
	logbook []logbook.Entry
	// err, if set, is the error of Status, History and every change.
	err error
	// acts is told of each change that is asked for.
	acts chan string
	// reading, if not nil, makes History wait until its caller gives up. It is sent to at the start and at the end.
	reading chan struct{}
}

func (n fakeNode) Status(context.Context) (api.Status, error) { return n.status, n.err }

func (n fakeNode) Topology(context.Context) (members.Topology, error) { return members.Topology{}, nil }

func (n fakeNode) Ranking(_ context.Context, q api.CountRequest) (api.Ranking, error) {
	return api.Ranking{Streams: q.Count}, nil
}

func (n fakeNode) List(_ context.Context, q nodecall.ListRequest) (nodecall.Page, error) {
	at := q.After.Len()
	page := nodecall.Page{Packets: n.stored[at : at+1]}
	if at+1 < len(n.stored) {
		page.Next = q.After.Append(ndn.Generic("next"))
	}
	return page, nil
}

func (n fakeNode) Recent(context.Context, api.CountRequest) (nodecall.Page, error) {
	return nodecall.Page{At: mono.Time(time.Hour), Packets: n.stored}, nil
}

// History has every stored packet, whatever is asked for.
func (n fakeNode) History(ctx context.Context, q nodecall.HistoryRequest) (history.Page, error) {
	if q.Logbook {
		return n.logbookPage(q.Prefix)
	}
	if n.reading != nil {
		n.reading <- struct{}{}
		<-ctx.Done()
		n.reading <- struct{}{}
		return history.Page{}, ctx.Err()
	}
	page := history.Page{Later: history.NoTime}
	for _, p := range n.stored {
		var d ndn.Data
		if err := d.Parse(p.Wire); err != nil {
			return page, err
		}
		if stream, at, _ := reading.Locate(d.Name); q.Opening && stream.HasPrefix(q.Prefix) {
			page.Streams = append(page.Streams, history.StreamPage{Name: stream, Held: reading.Spans{reading.Only(at)}, Items: []history.Item{{Wire: p.Wire}}})
		}
	}
	return page, n.err
}

func packet(t *testing.T, name string, class ndn.Class, value float64) ndn.Aged {
	content, err := (&reading.Reading{Unit: "bpm", Samples: []reading.Sample{{Value: value}}}).Encode()
	testkit.Check(t, err)
	d := ndn.Data{Name: ndn.MustName(name), MetaInfo: ndn.MetaInfo{Class: class}, Content: content}
	return ndn.Aged{Wire: d.Append(nil)}
}

// site is a server on loopback, with a browser that reaches nothing else.
type site struct {
	*Server
	t       *testing.T
	browser *http.Transport
}

func serve(t *testing.T, access Access, node api.Node) *site {
	server, err := Listen("127.0.0.1:0", access, node, slog.New(slog.DiscardHandler))
	testkit.Check(t, err)
	go server.Serve()
	t.Cleanup(func() { _ = server.Close() })
	return &site{server, t, &http.Transport{DisableKeepAlives: true}}
}

// request sends a POST if there is a body, and else a GET. Headers has each name followed by its value.
func (s *site) request(path, body string, headers ...string) (*http.Response, string, error) {
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.URL()+path, strings.NewReader(body))
	testkit.Check(s.t, err)
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	r.Host = r.Header.Get("Host")
	response, err := s.browser.RoundTrip(r)
	if err != nil {
		return nil, "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return response, string(text), err
}

// want checks the status of the answer to a request, and returns the answer's text.
func (s *site) want(code int, path, body string, headers ...string) string {
	s.t.Helper()
	response, text, err := s.request(path, body, headers...)
	testkit.Check(s.t, err)
	if response.StatusCode != code {
		s.t.Fatalf("%s: got status %d, want %d: %s", path, response.StatusCode, code, text)
	}
	return text
}

func TestThePageMayLoadNothingFromElsewhere(t *testing.T) {
	response, text, err := serve(t, Access{}, fakeNode{}).request("", "")
	testkit.Check(t, err)
	testkit.Contains(t, text, "<html")
	testkit.Contains(t, response.Header.Get("Content-Security-Policy"), "default-src 'self'")
}

func TestStreamsJoinsThePagesAndLeavesOutAlarms(t *testing.T) {
	s := serve(t, Access{}, fakeNode{stored: []ndn.Aged{
		packet(t, "/alice/alarm/v=1/seq=0", ndn.Emergency, 1),
		packet(t, "/alice/hr/v=1/seq=4", ndn.Periodic, 72),
		packet(t, "/bob/hr/v=1/seq=9", ndn.Periodic, 64),
	}})
	text := s.want(200, "api/v1/streams", "")
	testkit.Contains(t, text, `{"streams":[{"stream":"/alice/hr"`, `"value":72`, `"stream":"/bob/hr"`, `"more":false`)
}

func TestAReadingIsNoYoungerThanTheNodeSaid(t *testing.T) {
	s := serve(t, Access{}, fakeNode{stored: []ndn.Aged{packet(t, "/alice/hr/v=1/seq=4", ndn.Periodic, 72)}})
	var list readingList
	testkit.Check(t, json.Unmarshal([]byte(s.want(200, "api/v1/recent?stream=/alice/hr", "")), &list))
	testkit.Equal(t, list.Readings[0].Age >= time.Hour.Seconds(), true)
}

func TestABadRequestIsToldItsMistake(t *testing.T) {
	s := serve(t, Access{}, fakeNode{})
	testkit.Contains(t, s.want(200, "api/v1/store?count=1000", ""), `"streams":1000`)
	for path, mistake := range map[string]string{
		"store?count=1001":               "use 1 to 1000",
		"recent":                         "name a stream",
		"streams?prefix=/%25z":           "prefix:",
		"export?from=soon":               "from:",
		"export?format=pdf":              "use csv, parquet, senml or fhir",
		"export?from=1h&to=2h":           "is not before the end",
		"wearers?tz=Mars":                "no time zone",
		"wearers?gaps=-1":                "from 0 to 1000",
		"wearers?from=400d":              "366 days",
		"history":                        "name a stream",
		"history?stream=/a&to=soon":      "to:",
		"history?stream=/a&points=0":     "use 1 to 10000",
		"history?stream=/a&points=10001": "use 1 to 10000",
	} {
		testkit.Contains(t, s.want(400, "api/v1/"+path, ""), mistake)
	}
	testkit.Contains(t, s.want(400, "api/v1/alarms/ack", "{}"), "names an alarm")
	testkit.Contains(t, s.want(404, "api/v1/weather", ""), "there is no GET")
}

func TestATokenGuardsAllButThePageAndTheHealth(t *testing.T) {
	s := serve(t, Access{Token: token}, fakeNode{})
	s.want(200, "", "")
	s.want(200, "healthz", "")
	s.want(401, "metrics", "")
	s.want(401, "api/v1/history?stream=/a", "")
	s.want(401, "api/v1/status", "", "Authorization", "Bearer "+token+"0")
	s.want(200, "api/v1/status", "", "Authorization", "Bearer "+token)

	s.SetAccess(Access{Token: "another " + token})
	s.want(401, "api/v1/status", "", "Authorization", "Bearer "+token)
}

func TestWithoutATokenOnlyALoopbackHostIsServed(t *testing.T) {
	s := serve(t, Access{}, fakeNode{})
	s.want(200, "api/v1/status", "", "Host", "localhost")
	s.want(403, "api/v1/status", "", "Host", "ward.example")
	s.want(403, "api/v1/history?stream=/a", "", "Host", "ward.example")
}

func TestHealthNamesTheTroubleWithoutItsDetails(t *testing.T) {
	for want, node := range map[string]fakeNode{
		"the disk cannot be written\n":     {status: api.Status{Disk: api.Disk{Error: "/var/lib/soma is full"}}},
		"the node's key is not in force\n": {status: api.Status{Keys: &api.Keys{KeyStatus: "revoked"}}},
		"the node does not answer\n":       {err: client.ErrNoAnswer},
	} {
		testkit.Equal(t, serve(t, Access{}, node).want(503, "healthz", ""), want)
	}
}

func TestAnExportThatFailsDoesNotLookComplete(t *testing.T) {
	node := fakeNode{stored: []ndn.Aged{packet(t, "/alice/hr/v=1/seq=0", ndn.Periodic, 72)}}
	testkit.Contains(t, serve(t, Access{}, node).want(200, "api/v1/export", ""), ",/alice/hr,72,bpm,")

	node.err = errors.New("the disk cannot be read")
	_, _, err := serve(t, Access{}, node).request("api/v1/export", "")
	testkit.Fails(t, err, "EOF")
}
