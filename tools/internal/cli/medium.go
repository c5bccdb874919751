package cli

import (
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/face/radio/medium"
	"github.com/soma-ndn/soma/tools/internal/lab/dispatch"
)

type mediumFlags struct {
	listen, file string
	links, worn  []string
	seed         uint64
	topology     *medium.Topology
}

func mediumCommand() *cobra.Command {
	f := mediumFlags{topology: medium.NewTopology()}
	cmd := reports(&cobra.Command{
		Use:   "medium",
		Short: "Emulate a shared 802.15.4 channel for zep:// faces",
		Long: `Emulate the air between 802.15.4 radios: 250 kbit/s, CSMA-CA, collisions, loss and a body's
fading. Nodes join with --listen zep://HOST:PORT, and are known by their names. It runs
until it is interrupted, and then prints its counters.

All hear all, unless --link or --topology is given. Then only linked stations do, and worn
ones. A link's QUALITY is the share of frames that arrive (0.9), a mean path loss (62dB) or
both (0.9/62dB). A second one is for the way back. A topology file has lines such as
'hub chest 0.9 0.8' and 'hub @ right-hip', and may be one of RIOT's.

The sites are ` + strings.Join(medium.SiteNames(), ", ") + ".",
		Example: `  soma medium --listen 127.0.0.1:17754 --loss 0.1
  soma medium --link a,b --link b,c,0.9
  soma medium --wear hub=right-hip --wear ecg=chest --fading --power -25`,
		Args: takes(0, 0),
		RunE: action(func(cmd *cobra.Command, _ []string) error { return f.run(cmd) }),
	})
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", "127.0.0.1:17754", "accept stations at the UDP address `HOST:PORT`")
	flags.Float64Var(&f.topology.Loss, "loss", 0, "the `SHARE` of frames that each receiver misses, from 0 to 1")
	flags.Uint64Var(&f.seed, "seed", 0, "the `NUMBER` that backoffs, losses and fades follow from (default: random)")
	flags.StringArrayVar(&f.links, "link", nil, "two stations that hear each other, as `A,B[,QUALITY]`; may be repeated")
	flags.StringVar(&f.file, "topology", "", "read links and sites from a `FILE`")
	flags.StringArrayVar(&f.worn, "wear", nil, "put a station on the body, as `NAME=SITE`; may be repeated")
	flags.BoolVar(&f.topology.Fading, "fading", false, "make every path fade, as on a moving body")
	flags.Float64Var(&f.topology.Power, "power", f.topology.Power, "every transmitter's power, in `DBM` (default 0)")
	flags.Float64Var(&f.topology.Sensitivity, "sensitivity", f.topology.Sensitivity, "the weakest signal that is received, in `DBM`")
	return cmd
}

func (f *mediumFlags) run(cmd *cobra.Command) error {
	if err := f.describe(cmd); err != nil {
		return badInput(err)
	}
	address, err := net.ResolveUDPAddr("udp", strings.TrimPrefix(f.listen, "zep://"))
	if err != nil || f.listen == "" {
		return badInput(fmt.Errorf("--listen %q is not an address of this host with a port, such as 127.0.0.1:17754", f.listen))
	}
	conn, err := net.ListenUDP("udp", address)
	if err != nil {
		return err
	}
	if !cmd.Flags().Changed("seed") {
		f.seed = uint64(rand.Uint32()) // short enough to retype, and exact in any reader of JSON
	}
	catchInterrupt(cmd)
	log := newLog(cmd)
	log.Info("listening", "uri", "zep://"+conn.LocalAddr().String(), "seed", f.seed)
	logPaths(log, f.topology.Map)
	d := dispatch.New(f.topology, f.seed, log)
	if err := d.Serve(cmd.Context(), conn); err != nil {
		return err
	}
	r := d.Report()
	return printResult(cmd, r, func(w io.Writer) { printMedium(w, &r) })
}

// describe checks the flags, and completes the topology.
func (f *mediumFlags) describe(cmd *cobra.Command) error {
	switch t := f.topology; {
	case math.IsNaN(t.Loss) || t.Loss < 0 || t.Loss > 1:
		return fmt.Errorf("--loss is %v: use a share from 0 to 1, such as 0.1", t.Loss)
	case math.IsNaN(t.Power) || t.Power < -60 || t.Power > 30:
		return fmt.Errorf("--power is %v: use dBm from -60 to 30", t.Power)
	case math.IsNaN(t.Sensitivity) || t.Sensitivity < -130 || t.Sensitivity > -30:
		return fmt.Errorf("--sensitivity is %v: use dBm from -130 to -30", t.Sensitivity)
	}
	for _, link := range f.links {
		words := strings.Fields(strings.ReplaceAll(link, ",", " "))
		if len(words) < 2 {
			return fmt.Errorf("--link %s: write two names with a comma between, as in hub,chest or hub,chest,0.9", link)
		}
		if err := f.topology.Add(words...); err != nil {
			return fmt.Errorf("--link %s: %w", link, err)
		}
	}
	for _, worn := range f.worn {
		name, site, ok := strings.Cut(worn, "=")
		if !ok {
			return fmt.Errorf("--wear %s: write a name and a site, as in hub=right-hip", worn)
		}
		if err := f.topology.Add(name, "@", site); err != nil {
			return fmt.Errorf("--wear %s: %w", worn, err)
		}
	}
	if !cmd.Flags().Changed("topology") {
		return nil
	}
	file, err := os.Open(f.file)
	if err != nil {
		return fmt.Errorf("--topology: %w", err)
	}
	defer file.Close()
	return f.topology.Read(f.file, file)
}

// logPaths shows how a small topology was understood.
func logPaths(log *slog.Logger, m *medium.Map) {
	const mostStations = 8
	if len(m.Names()) > mostStations {
		return
	}
	for _, from := range m.Names() {
		var heard []string
		for _, to := range m.Names() {
			if p, ok := m.Path(from, to); ok {
				heard = append(heard, fmt.Sprintf("%s %.4g/%.4gdB", to, 1-p.Loss, p.Attenuation))
			}
		}
		log.Info("paths", "from", from, "to", strings.Join(heard, ", "))
	}
}

func printMedium(w io.Writer, r *dispatch.Report) {
	fmt.Fprintln(w, "STATION\tFRAMES\tACKS\tAIR TIME\tBUSY\tQUEUE FULL\tREPEATED\tSTRAY ACKS\tRECEIVED\tCOLLISIONS\tFADED\tLOST")
	for _, s := range append(r.Stations, dispatch.Station{Name: "(all)", Counts: r.Counts}) {
		fmt.Fprintf(w, "%s\t%d\t%d\t%.3f s\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\n",
			s.Name, s.Frames, s.Acks, s.AirTime, s.Busy, s.Overflow, s.Repeated, s.Stray, s.Received, s.Collisions, s.Faded, s.Lost)
	}
	if d := r.Drops; d != (dispatch.Drops{}) {
		fmt.Fprintf(w, "dropped datagrams: %d unreadable, %d from no station, %d socket errors\n", d.Unreadable, d.NoStation, d.SocketError)
	}
}
