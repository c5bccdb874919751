package report

import (
	_ "embed"
	"html/template"
	"io"
	"strings"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed page.css
	pageStyle string
)

// pageRows bounds each table on the page, but for the expectations.
const pageRows = 500

// page is what page.html is filled with. The template escapes all of it but Style.
type page struct {
	*Report
	Style            template.CSS
	Conclusion, Size string
	Figures          []figure
	Topology         *topology
	Movement         *movement
	Chart            *chart
	Tables           []table
}

// WriteHTML writes the report as one page, which loads nothing and has no script.
func (r *Report) WriteHTML(w io.Writer) error {
	pageLayout, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	h := historyOf(r.record)
	p := page{
		Report: r, Style: template.CSS(pageStyle), Conclusion: r.conclusion(), Size: r.size(),
		Figures:  append(r.figures(), figure{"start-up", r.StartUp.String(), "until routes were found"}),
		Topology: r.drawTopology(h), Movement: r.drawMovement(), Chart: r.drawChart(h),
	}
	for i, f := range p.Figures {
		// A line must not break between a number and its unit.
		p.Figures[i].Detail = strings.NewReplacer(" s", "\u00a0s", " ms", "\u00a0ms", " min", "\u00a0min", " h", "\u00a0h").Replace(f.Detail)
	}
	for _, t := range []table{r.streamTable(), r.alarmTable(), r.levelTable(), r.nodeTable(true), r.energyTable(), r.timelineTable(), r.modelTable(), r.linkTable()} {
		if len(t.Rows) > 0 {
			p.Tables = append(p.Tables, t.first(pageRows))
		}
	}
	return pageLayout.Execute(w, p)
}
