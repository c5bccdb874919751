package web

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/soma-ndn/soma/wban/coverage"
	"github.com/soma-ndn/soma/wban/export"
)

// maxReports bounds the reports on wearers that are under way.
const maxReports = 4

func wearersRequest(q url.Values) (o coverage.Options, asCSV bool, err error) {
	zone, err := coverage.Zone(q.Get("tz"))
	if err != nil {
		return o, false, badRequest{fmt.Errorf("tz: %w", err)}
	}
	o.Now = time.Now().In(zone)
	if o.Selection, err = selectionIn(q, "prefix", o.Now); err != nil {
		return o, false, err
	}
	if o.Gaps, err = strconv.Atoi(cmp.Or(q.Get("gaps"), strconv.Itoa(coverage.DefaultGaps))); err != nil {
		return o, false, badRequest{fmt.Errorf("bad gaps %q: use 0 to %d", q.Get("gaps"), coverage.MaxGaps)}
	}
	if err := o.Check(); err != nil {
		return o, false, badRequest{err}
	}
	format := cmp.Or(q.Get("format"), "json")
	if format != "json" && format != "csv" {
		return o, false, badRequest{fmt.Errorf("bad format %q: use json or csv", format)}
	}
	return o, format == "csv", nil
}

// wearers waits for the hubs, and may have to read history, so it runs beside the other calls as an export does.
func (a *handler) wearers(w http.ResponseWriter, r *http.Request, c caller) {
	options, asCSV, err := wearersRequest(r.URL.Query())
	if err != nil {
		fail(w, err)
		return
	}
	if !a.reports.TryAcquire(1) {
		refuseForNow(w, "too many other reports on wearers are under way")
		return
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{}) // The server's deadline would cancel the request.
	options.OnProgress = func(export.Progress) { a.breaks.take() }
	report, err := coverage.Make(r.Context(), c, options)
	a.reports.Release(1)

	w = deadlineWriter{w}
	switch {
	case err != nil:
		fail(w, err)
	case asCSV:
		w.Header().Set("Content-Type", formats["csv"].contentType)
		w.Header().Set("Content-Disposition", `attachment; filename="wearers.csv"`)
		_ = report.WriteCSV(w) // A write fails only if the caller has gone.
	default:
		send(w, http.StatusOK, report)
	}
}
