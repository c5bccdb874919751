package cli

import (
	"errors"
	"io"
	"net"
	"os"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/mgmt/web"
	"github.com/soma-ndn/soma/tools/internal/demo"
)

func demoCommand() *cobra.Command {
	var address string
	cmd := reports(&cobra.Command{
		Use:   "demo [RECORDING]",
		Short: "Run a whole body network in this process; cut it, then heal it",
		Long: `Run two sensors, a relay, a hub and a gateway in this process for 20 seconds, cut one sensor
off, raise an alarm on each side of the cut, and heal it. A twin network with LRU stores gets the
same traffic, for comparison.

It writes no file. With RECORDING, a CSV file, the wrist replays that. With --http it also serves the
dashboard of such a network with the usual stores, and goes on cutting and healing until it is interrupted.`,
		Example: "  soma demo\n  soma demo --http 127.0.0.1:8080\n  soma demo night.csv --json",
		Args:    takes(0, 1),
		RunE: action(func(cmd *cobra.Command, args []string) error {
			if host, _, err := net.SplitHostPort(address); address != "" && (err != nil || !web.IsLoopback(host)) {
				return badInput(errors.New("bad --http: the demo has no token, so use a loopback address, such as 127.0.0.1:8080"))
			}
			wrists, err := demo.OpenWrists(args...)
			if err != nil {
				return badInput(err)
			}
			defer wrists.Close()
			narration := cmd.OutOrStdout()
			if wantsJSON(cmd) {
				narration = io.Discard
			}
			catchInterrupt(cmd)
			return demo.Run(cmd.Context(), wrists, demo.Options{
				Narration: narration, HTTP: address, Program: os.Args[0],
				Serving: func(url string) { note(cmd, "the gateway's dashboard is at "+url) },
				Done:    func(result *demo.Result) error { return printResult(cmd, result, result.Summarize) },
			})
		}),
	})
	cmd.Flags().StringVar(&address, "http", "", "serve the dashboard at `HOST:PORT`, on loopback")
	return cmd
}
