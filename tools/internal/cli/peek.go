package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
)

type peekFlags struct {
	interest   ndn.Interest
	hints      []string
	parameters []byte
	timeout    time.Duration
	payload    bool
}

func peekCommand() *cobra.Command {
	var f peekFlags
	cmd := reports(&cobra.Command{
		Use:   "peek NAME",
		Short: "Send one Interest, and print the Data",
		Long: `Send one Interest, and write the whole Data packet, as ndnpeek does, or its content with -p.
A terminal is shown the name and the content as text.`,
		Example: "  soma peek -p /lab/greeting\n  soma peek -Pf /alice/chest/hr --json",
		Args:    takes(1, 1), ValidArgsFunction: positions(completeStreams),
	})
	cmd.RunE = withClient(briefWait, func(args []string) error { return f.prepare(cmd, args[0]) }, f.run)
	flags := cmd.Flags()
	flags.BoolVarP(&f.interest.CanBePrefix, "prefix", "P", false, "set CanBePrefix")
	flags.BoolVarP(&f.interest.MustBeFresh, "fresh", "f", false, "set MustBeFresh")
	flags.BoolVarP(&f.payload, "payload", "p", false, "write only the content")
	flags.Uint8VarP(&f.interest.HopLimit, "hop-limit", "H", 0, "set the HopLimit to `N`")
	flags.StringArrayVarP(&f.hints, "fwhint", "F", nil, "add `NAME` to the forwarding hint")
	flags.BytesBase64VarP(&f.parameters, "app-params", "A", nil, "ApplicationParameters, in `BASE64`")
	millisecondsFlag(cmd, &f.interest.Lifetime, "lifetime", "l", "the InterestLifetime (default 4s)")
	millisecondsFlag(cmd, &f.timeout, "timeout", "w", "how long to wait (default: the lifetime)")
	return cmd
}

func (f *peekFlags) prepare(cmd *cobra.Command, uri string) (err error) {
	f.interest.HasHopLimit = cmd.Flags().Changed("hop-limit")
	for _, hint := range f.hints {
		name, err := parsePrefix(hint)
		if err != nil {
			return err
		}
		f.interest.Hint = append(f.interest.Hint, ndn.NewHint(name)...)
	}
	f.interest.Name, err = parseName(uri)
	if cmd.Flags().Changed("app-params") {
		f.interest.SetParameters(f.parameters)
	}
	return err
}

func (f *peekFlags) run(cmd *cobra.Command, c *client.Client) error {
	ctx, cancel := context.WithTimeoutCause(cmd.Context(), cmp.Or(f.timeout, f.interest.PendingFor()), client.ErrTimeout)
	defer cancel()
	r, err := c.Express(ctx, f.interest)
	if err != nil {
		return fmt.Errorf("%s: %w; 'soma why' may say more", f.interest.Name, err)
	}
	out := cmd.OutOrStdout()
	switch age := c.Now().Sub(r.Born); {
	case wantsJSON(cmd) || isTerminal(out) && !f.payload:
		return printResult(cmd, struct {
			Name      ndn.Name `json:"name"`
			Content   []byte   `json:"content"`
			Freshness float64  `json:"freshness_s"`
			Age       float64  `json:"age_s"`
			AgeExact  bool     `json:"age_exact"`
		}{r.Name, r.Content, units.Seconds(r.Freshness), units.Seconds(age), r.AgeExact}, func(w io.Writer) {
			fmt.Fprintf(w, "%s, %s, %s old\n", r.Name, units.Bytes(int64(len(r.Content))), units.TrueAge(age, r.AgeExact))
			for line := range strings.Lines(string(r.Content)) {
				fmt.Fprintln(w, units.Printable(strings.TrimRight(line, "\r\n")))
			}
		})
	case f.payload:
		_, err = out.Write(r.Content)
	default:
		_, err = out.Write(r.Wire)
	}
	return err
}

func pokeCommand() *cobra.Command {
	var d ndn.Data
	var final bool
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:     "poke NAME",
		Short:   "Publish standard input as one Data, and answer one Interest",
		Example: "  echo hello | soma poke /lab/greeting --freshness 10s",
		Args:    takes(1, 1),
	}
	cmd.RunE = withClient(longWait, func(args []string) (err error) {
		if d.Name, err = parseName(args[0]); err != nil {
			return err
		}
		if final {
			_, d.FinalBlock = d.Name.CutLast()
		}
		if d.Content, err = io.ReadAll(io.LimitReader(cmd.InOrStdin(), ndn.MaxPacketSize+1)); err == nil && d.Parse(d.Append(nil)) != nil {
			err = fmt.Errorf("standard input does not fit one packet of %d bytes; use 'soma put'", ndn.MaxPacketSize)
		}
		return err
	}, func(cmd *cobra.Command, c *client.Client) error { return poke(cmd, c, &d, timeout) })
	cmd.Flags().BoolVarP(&final, "final", "F", false, "set FinalBlockId to the name's last component")
	millisecondsFlag(cmd, &d.Freshness, "freshness", "f", "the FreshnessPeriod")
	millisecondsFlag(cmd, &timeout, "timeout", "w", "fail if no Interest comes in this time (default: wait)")
	return cmd
}

func poke(cmd *cobra.Command, c *client.Client, d *ndn.Data, timeout time.Duration) error {
	if d.Parse(d.AppendSigned(nil, c.Signer())) != nil {
		return badInput(fmt.Errorf("standard input and its signature do not fit one packet of %d bytes; use 'soma put'", ndn.MaxPacketSize))
	}
	answered := make(chan error, 1)
	err := c.Serve(cmd.Context(), d.Name, func(r *client.Request) {
		if r.Matches(d) && len(answered) == 0 {
			answered <- r.Reply(d.Wire)
		}
	})
	if err != nil {
		return err
	}
	note(cmd, fmt.Sprint("waiting for an Interest for ", d.Name))
	select {
	case err := <-answered:
		return err
	case <-time.After(cmp.Or(timeout, math.MaxInt64)):
	case <-cmd.Context().Done():
	}
	return errors.New("no Interest came")
}
