package test

import (
	"fmt"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/storage/backup"
)

// measure runs a command on the backup, and reports what that has taken under a label.
func (s *safe) measure(b *testing.B, label, command string, args ...string) string {
	cmd := exec.Command(binary, append([]string{command, s.dir, s.passphrase, "--json"}, args...)...)
	began := time.Now()
	output, err := cmd.Output()
	testkit.Check(b, err)
	b.ReportMetric(time.Since(began).Seconds(), label+"-s")
	b.ReportMetric((cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), label+"-cpu-s")
	b.ReportMetric(float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024, label+"-peak-MiB")
	return string(output)
}

// BenchmarkBackup backs a gateway up after 13 days, after one more, and with nothing new. It takes about 5 GB under TMPDIR.
func BenchmarkBackup(b *testing.B) {
	const wearers = 100
	state, s := generateWard(b, wearers, 13), newSafe(b)
	take := func(label string) {
		gateway := runNode(b, "--role", "gateway", "--state", state)
		time.Sleep(3 * time.Second) // Only a file that has been left alone for a while is trusted by its time.
		before, _ := gateway.spent()
		taken := decode[backup.Taken](b, s.measure(b, label, "backup", "--socket", gateway.socket))
		after, _ := gateway.spent()
		b.ReportMetric(after-before, label+"-node-cpu-s")
		b.ReportMetric(float64(taken.Copied)/1e6, label+"-copied-MB")
		b.ReportMetric(float64(gateway.status().Disk.HistoryBytes)/1e6, label+"-history-MB")
		b.ReportMetric(float64(taken.Files), label+"-files")
		testkit.Equal(b, gateway.stop(syscall.SIGTERM), 0)
	}
	take("full")
	recordDays(b, state, wearers, 1, 2)
	take("nightly")
	take("unchanged")
	s.measure(b, "restore", "restore", "--state", fmt.Sprint(b.TempDir(), "/state"))
}
