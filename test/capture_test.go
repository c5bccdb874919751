package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/soma-ndn/soma/internal/testkit"
)

// dissect has tshark, with its default settings, print a field of each frame that a filter matches.
func dissect(t *testing.T, file, filter, field string) []string {
	t.Helper()
	if _, err := exec.LookPath("tshark"); err != nil {
		testkit.Missing(t, "tshark is not installed")
	}
	cmd := exec.Command("tshark", "-n", "-r", file, "-Y", filter, "-T", "fields", "-e", field)
	cmd.Env = append(os.Environ(), "WIRESHARK_CONFIG_DIR="+t.TempDir())
	return strings.Fields(finish(t, cmd).ok(t))
}

func (d *daemon) capture(args ...string) (p *process, file string) {
	file = filepath.Join(d.t.TempDir(), "frames.pcapng")
	return launch(d.t, d.command(binary, append([]string{"capture", "-w", file}, args...)...)).await("capturing"), file
}

func TestCaptureOfUDPAndTCP(t *testing.T) {
	a, b := runNode(t, "--name", "/a"), runNode(t, "--name", "/b", "--listen", "tcp4://127.0.0.1:0")
	hub := runNode(t, "--name", "/hub", "--route", "/a="+a.uri("udp4"), "--route", "/b="+b.uri("tcp4"))
	testkit.Eventually(t, "the hub reaches both", func() bool { return hub.reaches("/a") && hub.reaches("/b") })
	began := time.Now()
	all, allFile := hub.capture()
	one, oneFile := hub.capture(b.uri("tcp4"), "--count", "3")
	hub.soma("ping", "/a", "-c2", "-i10").ok(t)
	hub.soma("ping", "/b", "-c2", "-i10").ok(t)
	testkit.Equal(t, all.stop(syscall.SIGINT), 0)
	testkit.Contains(t, all.log.String(), " 0 lost")
	one.await("3 frames")

	port := a.uri("udp4")[len("udp4://127.0.0.1:"):]
	for _, filter := range []string{
		"frame.packet_flags_direction == 2 && udp.dstport == " + port, "frame.packet_flags_direction == 1 && udp.srcport == " + port,
		"frame.packet_flags_direction == 2 && eth.type == 0x8624", "frame.packet_flags_direction == 1 && eth.type == 0x8624",
	} {
		times := dissect(t, allFile, filter+` && frame contains "ping"`, "frame.time_epoch")
		testkit.Equal(t, len(times), 2)
		at, _ := strconv.ParseFloat(times[0], 64)
		testkit.Equal(t, at >= float64(began.Unix()) && at <= float64(time.Now().Unix()+1), true)
	}
	uri := b.uri("tcp4")
	testkit.Equal(t, dissect(t, oneFile, "frame", "frame.interface_name"), []string{uri, uri, uri})
}

func TestCaptureToStandardOutputAndItsMistakes(t *testing.T) {
	d := runNode(t)
	r := d.soma("capture", "--duration", "10ms", "--json")
	testkit.Equal(t, r.stderr, `{"frames":0,"bytes":0,"lost":0}`+"\n")
	file := writeFile(t, "empty.pcapng", r.ok(t))

	for why, c := range map[string]struct {
		code int
		args []string
	}{
		"no such face":    {1, []string{"999", "--out", file}},
		"inside the node": {1, []string{"1", "--out", file}},
		"bad face":        {2, []string{"hub"}},
		"not a directory": {2, []string{"-w", file + "/below"}},
	} {
		r := d.soma(append([]string{"capture"}, c.args...)...)
		testkit.Equal(t, r.code, c.code)
		testkit.Contains(t, r.stderr, why)
	}
	kept, _ := os.ReadFile(file)
	testkit.Equal(t, string(kept), r.stdout)
	testkit.Equal(t, len(dissect(t, file, "frame", "frame.number")), 0)
}

func TestCaptureLeavesAWholeFileWhenItsNodeStops(t *testing.T) {
	a := runNode(t, "--name", "/a")
	hub := runNode(t, "--route", "/a="+a.uri("udp4"))
	p, file := hub.capture()
	hub.soma("ping", "/a", "-c1").ok(t)
	testkit.Eventually(t, "the frames are written while it runs", func() bool {
		written, _ := os.ReadFile(file)
		return strings.Count(string(written), "\x08\x04ping") == 2
	})
	hub.stop(syscall.SIGKILL)
	<-p.await("stopped answering").exited
	testkit.Equal(t, p.cmd.ProcessState.ExitCode(), 1)
	testkit.Equal(t, len(dissect(t, file, `frame contains "ping"`, "frame.number")), 2)
}

func TestWiresharkDecodesACaptureOfTwoRadios(t *testing.T) {
	medium := runMedium(t)
	hub := medium.join("/hub")
	p, file := hub.capture()
	chest := medium.join("/chest")
	chest.sense("synth://body", "--prefix", "/alice/chest")
	for _, stream := range []string{"/alice/chest/hr", "/alice/chest/ecg"} { // one frame, and several
		testkit.Eventually(t, "the hub gets "+stream, func() bool { _, code := hub.get(stream); return code == 0 })
	}
	testkit.Equal(t, p.stop(syscall.SIGINT), 0)

	for what, filter := range map[string]string{
		"beacons":                "wpan.dst16 == 0xffff && data.data[0] == 3c",
		"fragments":              "data.data[0] == 38",
		"acknowledgements sent":  "wpan.frame_type == 2 && frame.packet_flags_direction == 2",
		"acknowledgements heard": "wpan.frame_type == 2 && frame.packet_flags_direction == 1",
		"whole readings":         `data.data[0] == 36 && data.data contains "\x85chest\x82hr"`,
	} {
		if len(dissect(t, file, filter, "frame.number")) == 0 {
			t.Errorf("the capture has no %s", what)
		}
	}
	// Nor may a dissector of another protocol, such as ZigBee's, take a frame for its own.
	const wrong = `_ws.malformed || _ws.expert || !(wpan.fcs_ok == 1) || frame.interface_id != 0 || !(frame.protocols in {"wpan", "wpan:data"})`
	testkit.Equal(t, strings.Join(dissect(t, file, wrong, "frame.number"), " "), "")
}
