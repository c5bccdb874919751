package cli

import (
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/wban/export"
)

const (
	// longExport is how long an export runs before it shows a bar.
	longExport = time.Second
	// barSteps is the steps of that bar. The last one stands for closing the file.
	barSteps = 1000
)

// exportProgress shows how far an export has come, and keeps its notes from being mixed up with the bar.
type exportProgress struct {
	cmd *cobra.Command
	bar *progress
	// hidden is set if the rows go to a terminal, where a bar would garble them.
	hidden         bool
	began          time.Time
	saidConverting bool
}

func newExportProgress(cmd *cobra.Command) *exportProgress {
	bar := newProgress(cmd, progressbar.OptionSetDescription("exporting"), progressbar.OptionFullWidth())
	return &exportProgress{cmd: cmd, bar: bar, hidden: isTerminal(cmd.OutOrStdout()), began: time.Now()}
}

func (p *exportProgress) update(now export.Progress) {
	switch {
	case now.Converting && !p.saidConverting:
		p.saidConverting = true
		p.note("waiting until the history of an earlier release has been converted")
	case now.Converting:
	case !p.hidden && time.Since(p.began) >= longExport:
		p.bar.show(int64(now.Done*(barSteps-1)), barSteps)
	}
}

// note takes the bar off its line. The next update draws it again.
func (p *exportProgress) note(text string) {
	if p.bar.bar != nil {
		_ = p.bar.bar.Clear() // A bar that cannot be cleared is no reason to stop.
	}
	note(p.cmd, text)
}
