package web

import (
	"context"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/mono"
	"github.com/soma-ndn/soma/wban/alarm/desk"
	"github.com/soma-ndn/soma/wban/nodecall"
)

// clockedNode is a blabbingNode that tells the time, as a page needs.
type clockedNode struct{ blabbingNode }

func (n clockedNode) Alarms(ctx context.Context, filter desk.Filter) (nodecall.Alarms, error) {
	list, err := n.blabbingNode.Alarms(ctx, filter)
	list.Now = new(mono.Time(1))
	return list, err
}

func newPageWard(t *testing.T) *ward {
	w := newWard(t)
	w.site = serve(t, Access{Named: w.file}, clockedNode{w.node})
	return w
}

// openPage connects as the page does, and returns the status of the answer.
func (s *site) openPage(header []string, origin string) (*websocket.Conn, int) {
	token := base64.RawURLEncoding.EncodeToString([]byte(strings.TrimPrefix(header[1], "Bearer ")))
	options := &websocket.DialOptions{Subprotocols: []string{pageProtocol, tokenProtocol + token}, HTTPHeader: http.Header{"Origin": {origin}}}
	conn, response, err := websocket.Dial(s.t.Context(), s.URL()+"page/live", options) //nolint:bodyclose // Dial closes it.
	if err == nil {
		s.t.Cleanup(func() { _ = conn.CloseNow() })
	}
	return conn, response.StatusCode
}

// readUntil returns all that a page is told, up to a text.
func readUntil(t *testing.T, conn *websocket.Conn, text string) (all string) {
	for !strings.Contains(all, text) {
		_, message, err := conn.Read(t.Context())
		testkit.Check(t, err)
		all += string(message)
	}
	return all
}

func TestAPageIsToldOnlyOfItsUsersWearersWhateverItAsksFor(t *testing.T) {
	w := newPageWard(t)
	focus := fmt.Sprintf(`{"rules": "/", "backlog": "/", "store": "", "waves": [%q]}`, other+"/hr")
	for name, prefix := range map[string]string{"root": "/", "ann": own} {
		header := w.add(name, webuser.View, prefix)
		conn, _ := w.openPage(header, w.URL())
		testkit.Check(t, conn.Write(t.Context(), websocket.MessageText, []byte(focus)))
		told := readUntil(t, conn, `"under":"/"`)
		testkit.Contains(t, told, `"/alice/hr":{"value":70`, ownAlarm, own+"/hub")
		testkit.Equal(t, []bool{strings.Contains(told, "secret"), strings.Contains(told, `"containing"`)}, []bool{prefix == "/", prefix == "/"})
	}
	bob, day := w.add("bob", webuser.View, own), "&from=2026-01-31&to=2026-02-01&points=10"
	for _, wearer := range []string{own, "/"} {
		testkit.Equal(t, strings.Contains(w.want(200, "page/past?name="+wearer+day, "", bob...), "secret"), false)
	}
	testkit.Contains(t, w.want(200, "page/past?name="+own+day, "", bob...), `"stream":"/alice/hr"`)
	testkit.Contains(t, w.want(200, "page/trend?name="+own+"/hr"+day, "", bob...), `"mean":[70]`)
	w.want(403, "page/trend?name="+other+"/hr"+day, "", bob...)
	w.want(403, "page/past?name="+other+day, "", bob...)
	w.want(401, "page/past?name="+own+day, "")
	w.want(400, "page/past?name="+own+"&points=10", "", bob...)
}

func TestAPageNeedsItsTokenAndItsOriginAndEndsWithItsUser(t *testing.T) {
	w := newPageWard(t)
	ann := w.add("ann", webuser.View, own)
	_, code := w.openPage([]string{"Authorization", "Bearer " + token}, w.URL())
	testkit.Equal(t, code, http.StatusUnauthorized)
	_, code = w.openPage(ann, "http://elsewhere.example")
	testkit.Equal(t, code, http.StatusForbidden)

	conn, _ := w.openPage(ann, w.URL())
	readUntil(t, conn, own)
	_, err := w.file.Remove("ann")
	testkit.Check(t, err)
	testkit.Eventually(t, "the page is disconnected", func() bool {
		_, _, err := conn.Read(t.Context())
		return err != nil
	})
}

func TestTooManyPagesAreRefusedAndLeaveRoomForRequests(t *testing.T) {
	w := newPageWard(t)
	ann := w.add("ann", webuser.View, own)
	for range maxPages {
		_, code := w.openPage(ann, w.URL())
		testkit.Equal(t, code, http.StatusSwitchingProtocols)
	}
	_, code := w.openPage(ann, w.URL())
	testkit.Equal(t, code, http.StatusTooManyRequests)
	w.want(200, "api/v1/me", "", ann...)
}

// crowdedNode lists its stored packets a thousand to a page.
type crowdedNode struct{ clockedNode }

func (n crowdedNode) List(_ context.Context, q nodecall.ListRequest) (nodecall.Page, error) {
	const size = 1000
	first := q.After.Len() * size
	page := nodecall.Page{Packets: n.stored[first:min(first+size, len(n.stored))]}
	if first+size < len(n.stored) {
		page.Next = q.After.Append(ndn.Generic("next"))
	}
	return page, nil
}

func TestNeitherTheAPINorAPageStopsAtTenThousandStreams(t *testing.T) {
	var node crowdedNode
	for i := range 12_000 {
		node.stored = append(node.stored, packet(t, fmt.Sprintf("/bed%d/hr/v=1/seq=0", i), ndn.Periodic, 70))
	}
	s := serve(t, Access{Token: token}, node)
	header := []string{"Authorization", "Bearer " + token}
	testkit.Equal(t, strings.Count(s.want(200, "api/v1/streams", "", header...), `"stream":`), 12_000)
	conn, _ := s.openPage(header, s.URL())
	conn.SetReadLimit(-1)
	testkit.Equal(t, strings.Count(readUntil(t, conn, "/bed0/hr"), `"value":70`), 12_000)
}
