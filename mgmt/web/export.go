package web

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/export"
)

// format is a kind of file that can be downloaded.
type format struct {
	newWriter         func(io.Writer) export.Writer
	contentType, file string
}

var formats = map[string]format{
	"csv":   {export.NewCSV, "text/csv; charset=utf-8", "soma.csv"},
	"senml": {export.NewSenML, "application/senml+json", "soma.json"},
	"fhir":  {func(w io.Writer) export.Writer { return export.NewFHIR(w, export.FHIROptions{}) }, "application/fhir+json", "soma.json"},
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

// deadlineWriter gives each write its own deadline, since a whole export may take much longer than ioTimeout.
type deadlineWriter struct{ http.ResponseWriter }

func (w deadlineWriter) Write(b []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(ioTimeout)) // HTTP/1 always supports deadlines.
	return w.ResponseWriter.Write(b)
}

func (a *handler) export(w http.ResponseWriter, r *http.Request) {
	what, err := selectionIn(r.URL.Query())
	name := cmp.Or(r.URL.Query().Get("format"), "csv")
	format, known := formats[name]
	if !known {
		err = badRequest{fmt.Errorf("bad format %q: use csv, senml or fhir", name)}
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
	w.Header().Set("Content-Type", format.contentType)
	w.Header().Set("Content-Disposition", `attachment; filename="`+format.file+`"`)
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // The server's deadline would cancel a long export.
	out := format.newWriter(deadlineWriter{w})
	if _, err := export.Export(r.Context(), a.node, what, out); err != nil || out.Close() != nil {
		panic(http.ErrAbortHandler) // Breaking the connection keeps a part from being taken for the whole.
	}
}
