package web

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/webuser"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/intake"
)

const uploadPath = "api/v1/readings?prefix=" + own

// Publish tells acts of the wearer and the values.
func (n fakeNode) Publish(_ context.Context, wearer ndn.Name, batch intake.Batch) (intake.Receipt, error) {
	if batch.IsTooLarge {
		return intake.Receipt{}, intake.ErrTooMany
	}
	told := wearer.String()
	for _, s := range batch.Samples {
		told += fmt.Sprint(" ", s.Signal, "=", s.Text(), s.Unit)
	}
	n.acts <- told
	return intake.Receipt{Stored: len(batch.Samples), Refused: batch.Refused}, n.err
}

func gzipped(t *testing.T, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(text))
	testkit.Check(t, errors.Join(err, w.Close()))
	return packed.String()
}

func TestABoardPublishesOnlyForItsOwnWearerAndReadsNothing(t *testing.T) {
	w := newWard(t)
	board := w.add("board", webuser.Publish, own)
	w.want(200, "api/v1/readings", "hr=72", board...)
	testkit.Equal(t, <-w.node.acts, own+" hr=72")
	w.want(200, uploadPath+"/chest", "hr=72", board...)
	testkit.Equal(t, <-w.node.acts, own+"/chest hr=72")

	testkit.Contains(t, w.want(403, "api/v1/readings?prefix="+other, "hr=72", board...), "board may not publish for "+other)
	w.want(403, uploadPath, "hr=72", w.add("ann", webuser.Acknowledge, own)...)
	w.want(401, uploadPath, "hr=72")
	w.want(401, uploadPath+"&access_token="+token, "hr=72")
	w.want(400, "api/v1/readings", "hr=72", w.add("two", webuser.Publish, own, other)...)
	for pattern, v := range visits() {
		for _, request := range v.filtered {
			w.ask(403, pattern, request, board)
		}
	}
	w.want(403, "api/v1/events?prefix="+own, "", board...)
	testkit.Equal(t, len(w.node.acts), 0)
}

func TestABodyMayBeAFormOrGzipped(t *testing.T) {
	node := fakeNode{acts: make(chan string, 1)}
	s := serve(t, Access{}, node)
	s.want(200, uploadPath, "hr=72&spo2=98%25", "Content-Type", "application/x-www-form-urlencoded")
	testkit.Equal(t, <-node.acts, own+" hr=72 spo2=98%")
	s.want(200, uploadPath+"&signal=weight&unit=kg", gzipped(t, "71.4"), "Content-Encoding", "gzip")
	testkit.Equal(t, <-node.acts, own+" weight=71.4kg")
}

func TestABadUploadIsToldItsMistakeAndWhatWasStored(t *testing.T) {
	node := fakeNode{acts: make(chan string, 1)}
	s := serve(t, Access{}, node)
	testkit.Contains(t, s.want(422, uploadPath, "hr=70\n{hr\nhr=71"), `"error":"record 2: it is not JSON`, `"stored":2`, `"refused":[{"record":2,`)
	testkit.Equal(t, <-node.acts, own+" hr=70 hr=71")

	testkit.Contains(t, s.want(400, uploadPath, "\n"), "has no reading")
	testkit.Contains(t, s.want(400, uploadPath+"&zone=UTC", "hr=1"), "bad zone", "the parameters are")
	testkit.Contains(t, s.want(400, uploadPath+"&period=fast", "hr=1"), "bad period")
	testkit.Contains(t, s.want(400, "api/v1/readings", "hr=1"), "name a wearer")
	s.want(400, uploadPath, "hr=1", "Content-Encoding", "gzip")
	s.want(415, uploadPath, "hr=1", "Content-Encoding", "br")
	testkit.Contains(t, s.want(413, uploadPath, strings.Repeat("a=1 b=2 c=3 d=4\n", intake.MaxSamples/4+1)), "20000 values")
	testkit.Contains(t, s.want(413, uploadPath, gzipped(t, strings.Repeat(" ", maxUpload+1)), "Content-Encoding", "gzip"), "1048576 bytes")
	testkit.Equal(t, len(node.acts), 0)
}

func TestABodyThatIsTooLargeIsRefusedBeforeItIsSent(t *testing.T) {
	s := serve(t, Access{}, fakeNode{})
	conn, err := net.Dial("tcp", s.listener.Addr().String())
	testkit.Check(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "POST /%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n", uploadPath, maxUpload+1)
	status, err := bufio.NewReader(conn).ReadString('\n')
	testkit.Check(t, err)
	testkit.Contains(t, status, "413")
}

func TestTheStatusSaysWhetherToTryAgain(t *testing.T) {
	for code, err := range map[int]error{409: intake.ErrRefused, 503: intake.ErrFull} {
		response, _, failure := serve(t, Access{}, fakeNode{acts: make(chan string, 1), err: err}).request(uploadPath, "hr=1")
		testkit.Check(t, failure)
		testkit.Equal(t, []any{response.StatusCode, response.Header.Get("Retry-After") != ""}, []any{code, code == 503})
	}
}

func TestAWearerPastItsRateIsRefusedAndNoOther(t *testing.T) {
	s := serve(t, Access{}, fakeNode{acts: make(chan string, 1)})
	later := time.Now().Add(time.Hour) // What is used up then is not given back during the test.
	for range uploadBurst {
		testkit.Equal(t, s.api.rates.allow(ndn.MustName(own), later), true)
	}
	testkit.Contains(t, s.want(429, uploadPath, "hr=1"), "20 uploads a second")
	s.want(200, "api/v1/readings?prefix="+other, "hr=1")
	testkit.Equal(t, s.api.rates.allow(ndn.MustName(own), later.Add(time.Second/uploadRate)), true)

	testkit.Equal(t, s.api.uploads.Acquire(t.Context(), uploadRoom), nil)
	testkit.Contains(t, s.want(429, "api/v1/readings?prefix="+other, "hr=1"), "under way")
}

func TestOnlyAListedOriginsPageMayUseTheAPI(t *testing.T) {
	const listed, stranger = "https://ward.example", "https://stranger.example"
	s := serve(t, Access{Origins: []string{listed}}, fakeNode{acts: make(chan string, 1)})
	from := func(origin, path, body string) []any {
		response, _, err := s.request(path, body, "Origin", origin, "Sec-Fetch-Site", "cross-site")
		testkit.Check(t, err)
		return []any{response.StatusCode, response.Header.Get("Access-Control-Allow-Origin")}
	}
	testkit.Equal(t, from(listed, uploadPath, "hr=1"), []any{200, listed})
	testkit.Equal(t, from(listed, "api/v1/nothing", ""), []any{404, listed})
	testkit.Equal(t, from(listed, "healthz", ""), []any{200, ""})
	testkit.Equal(t, from(stranger, uploadPath, "hr=1"), []any{403, ""})
	testkit.Equal(t, from(stranger, "api/v1/me", ""), []any{200, ""})
	s.SetAccess(Access{})
	testkit.Equal(t, from(listed, uploadPath, "hr=1"), []any{403, ""})
}
