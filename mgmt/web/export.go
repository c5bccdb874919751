package web

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/wban/export"
)

// maxExports bounds the downloads that are under way.
const maxExports = 2

// format is a kind of file that can be downloaded.
type format struct {
	newWriter         func(io.Writer) export.Writer
	contentType, file string
}

var formats = map[string]format{
	"csv":     {export.NewCSV, "text/csv; charset=utf-8", "soma.csv"},
	"parquet": {export.NewParquet, "application/vnd.apache.parquet", "soma.parquet"},
	"senml":   {export.NewSenML, "application/senml+json", "soma.json"},
	"fhir":    {func(w io.Writer) export.Writer { return export.NewFHIR(w, export.FHIROptions{}) }, "application/fhir+json", "soma.json"},
}

// selectionIn takes an empty time for no bound, as a form sends it.
func selectionIn(q url.Values, nameKey string, now time.Time) (what export.Selection, err error) {
	for key, bound := range map[string]*time.Time{"from": &what.From, "to": &what.To} {
		if q.Get(key) == "" {
			continue
		}
		if *bound, err = units.ParseTime(q.Get(key), now); err != nil {
			return what, badRequest{fmt.Errorf("%s: %w", key, err)}
		}
	}
	if err := what.Check(); err != nil {
		return what, badRequest{fmt.Errorf("from and to: %w", err)}
	}
	what.Prefix, err = nameIn(q, nameKey)
	return what, err
}

// deadlineWriter gives each write its own deadline, since a whole export may take much longer than ioTimeout.
type deadlineWriter struct{ http.ResponseWriter }

func (w deadlineWriter) Write(b []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(ioTimeout)) // HTTP/1 always supports deadlines.
	return w.ResponseWriter.Write(b)
}

func (a *handler) export(w http.ResponseWriter, r *http.Request, c caller) {
	what, err := selectionIn(r.URL.Query(), "prefix", time.Now())
	if err == nil { // Once the download has begun, a refusal could only break the connection.
		_, err = c.user.Narrow(what.Prefix)
	}
	name := cmp.Or(r.URL.Query().Get("format"), "csv")
	format, known := formats[name]
	if !known {
		err = badRequest{fmt.Errorf("bad format %q: use csv, parquet, senml or fhir", name)}
	}
	if err != nil {
		fail(w, err)
		return
	}
	if !a.exports.TryAcquire(1) {
		refuseForNow(w, "too many other exports are under way")
		return
	}
	defer a.exports.Release(1)
	w.Header().Set("Content-Type", format.contentType)
	w.Header().Set("Content-Disposition", `attachment; filename="`+format.file+`"`)
	out := format.newWriter(deadlineWriter{w})
	if a.runExport(w, r, c, what, out) != nil || out.Close() != nil {
		panic(http.ErrAbortHandler) // Breaking the connection keeps a part from being taken for the whole.
	}
}

// runExport takes as long as it needs, but ends when the client goes, and takes breaks for the node's other work.
func (a *handler) runExport(w http.ResponseWriter, r *http.Request, c caller, what export.Selection, out export.Writer) error {
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // The server's deadline would cancel the request.
	what.OnProgress = func(export.Progress) { a.breaks.take() }
	_, err := export.Export(r.Context(), c, what, out)
	return err
}
