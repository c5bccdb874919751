package outcome

import (
	_ "embed"
	"html/template"
	"io"
)

//go:embed page.html
var pageTemplate string

type page struct {
	*Report
	Conclusion string
	Tables     []table
}

// WriteHTML writes the report as one page, which loads nothing and has no script.
func (r *Report) WriteHTML(w io.Writer) error {
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	return t.Execute(w, page{r, r.conclusion(), []table{r.expectationTable(), r.streamTable(), r.alarmTable(), r.levelTable(), r.nodeTable(true), r.modelTable(), r.timelineTable()}})
}
