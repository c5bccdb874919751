package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/mgmt/api"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/wban/alarm"
	"github.com/soma-ndn/soma/wban/export"
	"github.com/soma-ndn/soma/wban/nodecall"
	"github.com/soma-ndn/soma/wban/query"
)

// maxLooked bounds the packets that one listing looks at, beside the rest of its last page.
const maxLooked = 10000

type streamList struct {
	Streams []listedStream `json:"streams"`
	More    bool           `json:"more"`
}

type listedStream struct {
	Stream ndn.Name `json:"stream"`
	query.Answer
}

type readingList struct {
	Readings []query.Answer `json:"readings"`
}

// describe leaves out alarms, and what is no reading. Elapsed is added to the ages, which are thus never understated.
func describe(page []nodecall.Packet, elapsed time.Duration) []query.Answer {
	answers := []query.Answer{}
	for _, held := range page {
		var d ndn.Data
		if d.Parse(held.Wire) != nil || d.Class == ndn.Emergency && alarm.InStream(d.Name) {
			continue
		}
		if a := query.Describe(&d, units.FromSeconds(held.Age)+elapsed, held.AgeExact, held.Fresh); a.Seq != nil && (a.Value != nil || a.Text != "") {
			answers = append(answers, a)
		}
	}
	return answers
}

// streams asks no other node, so that looking does not count as demand.
func (a *handler) streams(ctx context.Context, q url.Values) (list streamList, err error) {
	var request nodecall.ListRequest
	request.Prefix, err = nameIn(q, "prefix")
	list.Streams = []listedStream{}
	for looked := 0; err == nil && looked < maxLooked; {
		var page nodecall.Listing
		asked := time.Now()
		page, err = call[nodecall.Listing](ctx, a, nodecall.VerbList, request)
		for _, answer := range describe(page.Held, time.Since(asked)) {
			list.Streams = append(list.Streams, listedStream{answer.Stream(), answer})
		}
		if looked, request.After, list.More = looked+len(page.Held), page.Next, len(page.Next) > 0; !list.More {
			break
		}
	}
	return list, err
}

func (a *handler) recent(ctx context.Context, q url.Values) (readingList, error) {
	request, err := countRequest(q, "stream")
	if err == nil && len(request.Name) == 0 {
		err = badRequest{errors.New("name a stream, as in ?stream=/alice/chest/hr")}
	}
	if err != nil {
		return readingList{}, err
	}
	asked := time.Now()
	page, err := call[nodecall.Listing](ctx, a, api.VerbRecent, request)
	return readingList{describe(page.Held, time.Since(asked))}, err
}

func selectionIn(q url.Values) (what export.Selection, err error) {
	for key, bound := range map[string]*time.Time{"from": &what.From, "to": &what.To} {
		if q.Has(key) {
			if *bound, err = units.ParseTime(q.Get(key), time.Now()); err != nil {
				return what, badRequest{fmt.Errorf("%s: %w", key, err)}
			}
		}
	}
	what.Prefix, err = nameIn(q, "prefix")
	return what, err
}

// patient gives each write its own deadline, since an export may be long.
type patient struct{ http.ResponseWriter }

func (p patient) Write(b []byte) (int, error) {
	_ = http.NewResponseController(p.ResponseWriter).SetWriteDeadline(time.Now().Add(patience)) // which HTTP/1 supports
	return p.ResponseWriter.Write(b)
}

func (a *handler) export(w http.ResponseWriter, r *http.Request) {
	what, err := selectionIn(r.URL.Query())
	var out export.Writer
	var kind, file string
	switch format := cmp.Or(r.URL.Query().Get("format"), "csv"); format {
	case "csv":
		out, kind, file = export.NewCSV(patient{w}), "text/csv; charset=utf-8", "soma.csv"
	case "senml":
		out, kind, file = export.NewSenML(patient{w}), "application/senml+json", "soma.json"
	case "fhir":
		out, kind, file = export.NewFHIR(patient{w}, export.FHIROptions{}), "application/fhir+json", "soma.json"
	default:
		err = badRequest{fmt.Errorf("bad format %q: use csv, senml or fhir", format)}
	}
	if err != nil {
		fail(w, err)
		return
	}
	select {
	case a.exports <- struct{}{}:
		defer func() { <-a.exports }()
	default:
		refuse(w, http.StatusTooManyRequests, errors.New("too many other exports are under way"))
		return
	}
	w.Header().Set("Content-Type", kind)
	w.Header().Set("Content-Disposition", `attachment; filename="`+file+`"`)
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // which would end the request's context
	if _, err := export.Export(r.Context(), a.client, what, out); err != nil || out.Close() != nil {
		panic(http.ErrAbortHandler) // so that a part is not taken for the whole
	}
}
