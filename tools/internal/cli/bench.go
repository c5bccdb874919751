package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/mgmt/admin"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/sockpath"
	"github.com/soma-ndn/soma/tools/internal/bench"
)

type bencher struct {
	bench.Config
	tests []string
	faces string
}

func benchCommand() *cobra.Command {
	b := bencher{Config: bench.Config{Time: 2 * time.Second}}
	cmd := reports(&cobra.Command{
		Use:   "bench [TEST]...",
		Short: "Measure soma, NFD or any such forwarder on this host",
		Long: `Measure the forwarder at --socket, by its local faces and by UDP on loopback. The tests are:

  idle     its memory and wake-ups with no traffic
  forward  a window of Interests, each for a new name, which a producer answers
  hit      the same, for 1,000 names that its store can answer
  latency  one Interest at a time
  alarm    one alarm at a time, through a flood of more Interests than it can take

Each figure is the median of the runs. With --json each test is one line.
The load fills the forwarder's store and slows its other work, so use one that is not in service.`,
		Example: `  soma run --listen udp4://127.0.0.1:6363 &
  soma bench
  soma bench forward --face udp --size 1000 --socket /run/nfd/nfd.sock`,
		ValidArgs: bench.Tests(),
		RunE:      withClient(briefWait, b.prepare, b.run),
	})
	faces := []string{"local", "udp"}
	choiceFlag(cmd, "face", "`local|udp`: measure only by such faces", faces, func(i int) { b.faces = faces[i] })
	cmd.Flags().Func("udp", "the forwarder's UDP listener, as `HOST:PORT` on loopback (default: as it lists it)", func(text string) (err error) {
		if b.UDP, err = netip.ParseAddrPort(strings.TrimPrefix(text, "udp4://")); err != nil || !b.UDP.Addr().Is4() || !b.UDP.Addr().IsLoopback() {
			return errors.New("use an IPv4 address on loopback and a port, such as 127.0.0.1:6363")
		}
		return nil
	})
	durationFlag(cmd, &b.Time, "time", "how long each run lasts")
	cmd.Flags().IntVar(&b.Runs, "runs", 3, "run each test `N` times")
	cmd.Flags().IntVar(&b.Window, "window", 128, "keep `N` Interests in flight")
	cmd.Flags().IntVar(&b.Size, "size", 64, "put `N` bytes of content in each Data")
	cmd.Flags().IntVar(&b.Streams, "streams", 0, "ask for the readings of `N` streams (default: names with no version)")
	cmd.Flags().BoolVar(&b.Offload, "offload", false, "send and receive runs of datagrams as one, as another soma node does")
	return cmd
}

func (b *bencher) prepare(args []string) error {
	for _, test := range args {
		if !slices.Contains(bench.Tests(), test) {
			return fmt.Errorf("unknown test %q: use %s", test, strings.Join(bench.Tests(), ", "))
		}
	}
	b.tests = slices.DeleteFunc(bench.Tests(), func(test string) bool { return len(args) > 0 && !slices.Contains(args, test) })
	for _, limit := range []struct {
		flag               string
		value, least, most int
	}{{"runs", b.Runs, 1, 100}, {"window", b.Window, 1, 4096}, {"size", b.Size, 0, 8000}, {"streams", b.Streams, 0, 1_000_000}} {
		if limit.value < limit.least || limit.value > limit.most {
			return fmt.Errorf("--%s is %d: use %d to %d", limit.flag, limit.value, limit.least, limit.most)
		}
	}
	if b.Time < 10*time.Millisecond || b.Time > time.Hour {
		return fmt.Errorf("--time is %v: use 10ms to 1h", b.Time)
	}
	return nil
}

func (b *bencher) run(cmd *cobra.Command, c *client.Client) error {
	targets, err := sockpath.Find(clientOptions(cmd, 0).Transport)
	if err != nil {
		return err
	}
	b.Dial = targets.Dial
	configs, err := b.byFace(cmd, c)
	if err != nil {
		return err
	}
	const row = "%-8s %-5s %10s %10s %8s %8s %7s %6s %8s %9s %9s\n"
	if !wantsJSON(cmd) {
		fmt.Fprintf(cmd.OutOrStdout(), row, "TEST", "FACE", "PER S", "PER CPU S", "P50 µs", "P99 µs", "LOST %", "CORES", "WAKES/S", "PEAK MiB", "ANON MiB")
	}
	for _, test := range b.tests {
		for _, config := range configs {
			r, err := bench.Run(cmd.Context(), test, config)
			if err != nil {
				return err
			}
			err = printResult(cmd, r, func(w io.Writer) {
				fmt.Fprintf(w, row, r.Test, r.Face, formatOrDash("%.0f", r.PerSecond), formatOrDash("%.0f", r.PerCPUSecond),
					formatOrDash("%.0f", r.Median), formatOrDash("%.0f", r.P99), percentOrDash("%.2f", r.Lost), formatOrDash("%.2f", r.Cores),
					formatOrDash("%.1f", r.Wakes), formatOrDash("%.1f", r.PeakMiB), formatOrDash("%.1f", r.AnonMiB))
			})
			if err != nil {
				return err
			}
			if test == bench.Idle {
				break // which uses no face
			}
		}
	}
	return nil
}

// byFace returns a configuration for each kind of face to measure by.
func (b *bencher) byFace(cmd *cobra.Command, c *client.Client) (configs []bench.Config, err error) {
	local, udp := b.Config, b.Config
	local.UDP = netip.AddrPort{}
	if b.faces != "udp" {
		configs = append(configs, local)
	}
	if b.faces == "local" {
		return configs, nil
	}
	if !udp.UDP.IsValid() {
		udp.UDP = udpListener(cmd.Context(), c)
	}
	const none = "the forwarder lists no UDP listener on IPv4 loopback; give it one, or name it with --udp"
	switch {
	case udp.UDP.IsValid():
		configs = append(configs, udp)
	case b.faces == "udp":
		return nil, errors.New(none)
	default:
		note(cmd, none)
	}
	return configs, nil
}

// udpListener returns the address at which the forwarder listens for UDP on IPv4 loopback. The address is not valid if it has
// no such listener, or cannot list them.
func udpListener(ctx context.Context, c *client.Client) netip.AddrPort {
	channels, _ := admin.List[nfd.Channel](ctx, c, "faces/channels")
	for _, channel := range channels {
		e, err := face.ParseEndpoint(channel.LocalURI)
		switch addr := e.Addr.Addr(); {
		case err != nil || e.Protocol != "udp" || !addr.Is4():
		case addr.IsLoopback():
			return e.Addr
		case addr.IsUnspecified():
			return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), e.Addr.Port())
		}
	}
	return netip.AddrPort{}
}
