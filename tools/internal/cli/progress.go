package cli

import (
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/tools/internal/lab/experiment"
)

// progress draws a bar on standard error, if that is a terminal. The bar appears once the total is known.
type progress struct {
	w       io.Writer
	options []progressbar.Option
	bar     *progressbar.ProgressBar
}

func newProgress(cmd *cobra.Command, options ...progressbar.Option) *progress {
	return &progress{w: cmd.ErrOrStderr(), options: append(options,
		progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())}
}

// show updates the bar. A total of -1 says that the total will not be known.
func (p *progress) show(done, total int64) {
	if p.bar == nil && total != 0 && isTerminal(p.w) {
		p.bar = progressbar.NewOptions64(total, p.options...)
	}
	if p.bar != nil {
		_ = p.bar.Set64(done) // a bar that cannot be drawn is no reason to stop
	}
}

// clear takes the bar off the screen.
func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}

// showRuns returns the progress of a study, whose bar clears itself after the last run.
func showRuns(cmd *cobra.Command) experiment.Progress {
	p := newProgress(cmd, progressbar.OptionShowCount(), progressbar.OptionSetDescription("runs"), progressbar.OptionFullWidth())
	return func(done, total int) { p.show(int64(done), int64(total)) }
}
