package test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/wban/export"
)

// smallDisk has 4 MiB more than is set aside for alarms.
const smallDisk = 12 << 20

// runGatewayOnSmallDisk also returns the path of the disk, which only the gateway has mounted, and which goes with it.
func runGatewayOnSmallDisk(t *testing.T) (gateway *daemon, disk string) {
	mountPoint := t.TempDir()
	onSmallDisk := func(program ...string) *exec.Cmd {
		script := fmt.Sprintf(`mount -t tmpfs -o size=%d tmpfs "$0" && exec "$@"`, smallDisk)
		cmd := exec.Command("sh", append([]string{"-c", script, mountPoint}, program...)...)
		cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
		return cmd
	}
	if err := onSmallDisk("true").Run(); err != nil {
		testkit.Missing(t, fmt.Sprint("needs root, to mount a small disk: ", err))
	}
	socket := filepath.Join(testkit.SocketDir(t), "s")
	p := launch(t, onSmallDisk(binary, "run", "--socket", socket, "--role", "gateway", "--state", filepath.Join(mountPoint, "state")))
	return &daemon{p.await("running"), socket}, fmt.Sprintf("/proc/%d/root%s", p.cmd.Process.Pid, mountPoint)
}

// noise writes a waveform that cannot be compressed, and so takes about a number of bytes.
func noise(t *testing.T, bytes int) (path string) {
	const bytesPerSample = 7
	random := rand.New(rand.NewPCG(1, 1))
	var table strings.Builder
	table.WriteString("noise\n")
	for range bytes / bytesPerSample {
		fmt.Fprintln(&table, 1+random.Float64())
	}
	return writeFile(t, "noise.csv", table.String())
}

func TestAGatewayWhoseHistoryFillsItsDiskGoesOnRecordingAndDeliveringAlarms(t *testing.T) {
	t.Parallel()
	gateway, _ := runGatewayOnSmallDisk(t)
	sensor := gateway.sense(noise(t, smallDisk/3), "--prefix", "/bob", "--period", "1ms", "--speed", "500")
	awaitAtLength(t, "the noise has ended", func() bool { return strings.Contains(sensor.log.String(), "the source has ended") })
	gateway.await("the oldest readings are being dropped")

	probe := gateway.oximeter("/alice")
	probe.read(80, 700)
	gateway.awaitAlarms("raised delivered")
	gateway.awaitHeld("/alice/spo2", probe.rows)
	testkit.Equal(t, probe.stop(syscall.SIGTERM), 0)
	testkit.Eventually(t, "the gateway writes", func() bool { return gateway.status().Disk.Error == "" })
	// A sensor says so if it keeps readings that its node has not saved.
	testkit.Equal(t, strings.Contains(probe.log.String(), "stay on the disk"), false)

	// An export also takes readings from the store, which still has those that were dropped.
	_, err := admin.Command(t.Context(), gateway.client(), "cs/config", nfd.Parameters{Capacity: new(uint64(10))})
	testkit.Check(t, err)
	testkit.Equal(t, slices.ContainsFunc(gateway.recorded("/bob/noise").gaps, func(g export.Gap) bool { return g.Cause == export.Dropped }), true)
}

func TestAGatewayWhoseDiskIsFilledByAnotherFileDeliversAlarms(t *testing.T) {
	t.Parallel()
	gateway, disk := runGatewayOnSmallDisk(t)
	probe := gateway.oximeter("/alice")
	filler := filepath.Join(disk, "filler")
	testkit.Equal(t, errors.Is(os.WriteFile(filler, make([]byte, smallDisk), 0o600), syscall.ENOSPC), true)

	probe.read(97, 700)
	testkit.Eventually(t, "readings cannot be written", func() bool { return gateway.status().Disk.Error != "" })
	probe.read(80, 1)
	probe.read(97, 1)
	held := gateway.awaitAlarms("raised delivered", "cleared delivered")
	gateway.soma("alarms", "ack", held[0].Name.String()).ok(t)
	testkit.Contains(t, gateway.soma("status").ok(t), "FAILING", "no space left")

	testkit.Check(t, os.Remove(filler))
	testkit.Eventually(t, "the gateway writes again", func() bool { return gateway.status().Disk.Error == "" })
	gateway.awaitHeld("/alice/spo2", probe.rows)
}
