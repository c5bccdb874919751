package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/capture"
)

var errCaptureToTerminal = errors.New("a capture is not text, so it cannot go to a terminal: use --write FILE, or a pipe")

type captureOptions struct {
	faces    []faceRef
	path     string
	count    uint64
	duration time.Duration
}

func captureCommand() *cobra.Command {
	var o captureOptions
	cmd := reports(&cobra.Command{
		Use:   "capture [FACE]...",
		Short: "Write the frames of faces as pcapng, for Wireshark",
		Long: `Write the frames that faces send and receive as pcapng, until interrupted. FACE is an ID or a URI.
With none, it takes every face that is not a local application's. A radio gives whole 802.15.4
frames, and other faces NDN frames under made-up headers. A summary goes to standard error.`,
		Example: "  soma capture -w air.pcapng --duration 30s\n  soma capture udp4://192.0.2.1:6363 | wireshark -k -i -",
		Args:    takes(0, math.MaxInt),
		ValidArgsFunction: func(cmd *cobra.Command, _ []string, word string) ([]string, cobra.ShellCompDirective) {
			return positions(completeFaces)(cmd, nil, word)
		},
	})
	cmd.RunE = withClient(longWait, func(args []string) error {
		for _, arg := range args {
			ref, err := parseFaceRef(arg)
			if err != nil {
				return err
			}
			o.faces = append(o.faces, ref)
		}
		if o.path == "-" && isTerminal(cmd.OutOrStdout()) {
			return errCaptureToTerminal
		}
		return nil
	}, o.run)
	cmd.Flags().StringVarP(&o.path, "write", "w", "-", "write to `FILE`; - is standard output")
	cmd.Flags().StringVar(&o.path, "out", "-", "the same as --write `FILE`")
	cmd.Flags().Uint64Var(&o.count, "count", 0, "stop after `N` frames")
	durationFlag(cmd, &o.duration, "duration", "stop after this long")
	return cmd
}

func (o *captureOptions) run(cmd *cobra.Command, c *client.Client) error {
	var ids []uint64
	for _, ref := range o.faces {
		f, err := ref.find(cmd.Context(), c)
		if err != nil {
			return err
		}
		ids = append(ids, f.ID)
	}
	running, err := capture.Start(cmd.Context(), c, ids)
	if err != nil {
		return err
	}
	if o.path == "-" {
		return o.write(cmd, running, cmd.OutOrStdout())
	}
	// The file is opened only now, so that a capture which is refused leaves an older file alone. It is private, since frames
	// hold readings.
	file, err := os.OpenFile(o.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return badInput(err)
	}
	return errors.Join(o.write(cmd, running, file), file.Close())
}

func (o *captureOptions) write(cmd *cobra.Command, running *capture.Capture, out io.Writer) error {
	if isTerminal(out) {
		return badInput(errCaptureToTerminal)
	}
	ctx := cmd.Context()
	if o.duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.duration)
		defer cancel()
	}
	if !wantsJSON(cmd) {
		note(cmd, "capturing; stop with Ctrl-C")
	}
	signal.Ignore(syscall.SIGPIPE) // closing Wireshark is a way to stop, and earns a summary too
	summary, err := running.Write(ctx, out, o.count)
	if errors.Is(err, syscall.EPIPE) {
		err = nil
	}
	cmd.SetOut(cmd.ErrOrStderr())
	return errors.Join(err, printResult(cmd, summary, func(w io.Writer) {
		fmt.Fprintf(w, "%d frames, %d bytes, %d lost\n", summary.Frames, summary.Bytes, summary.Lost)
	}))
}
