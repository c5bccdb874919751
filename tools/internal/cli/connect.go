package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/ndn/nfd"
	"github.com/soma-ndn/soma/ndn/sockpath"
	"github.com/soma-ndn/soma/security/trust"
)

// A command waits for a node that is still starting, as in a script: briefly if
// it has one thing to do, and longer if it is going to keep running.
const (
	briefWait = 300 * time.Millisecond
	longWait  = 5 * time.Second
)

// signing is the annotation of a command that publishes.
const signing = "signing"

// publishes marks a command as one that signs Data with the key folder in use.
func publishes(cmd *cobra.Command) *cobra.Command {
	annotate(cmd, signing, "yes")
	return cmd
}

// clientOptions returns how a command connects to its node. It includes a key only if the command publishes or the key is an
// administrator's, since reading needs none.
func clientOptions(cmd *cobra.Command, wait time.Duration) client.Options {
	socket, _ := cmd.Flags().GetString("socket")
	folder := keysInUse(cmd)
	if cmd.Annotations[signing] == "" && folder != "" {
		if own, err := folder.Member(); err != nil && !cmd.Flags().Changed("keys") || err == nil && own.Kind != trust.Admin {
			folder = ""
		}
	}
	return client.Options{Transport: socket, Keys: string(folder), Wait: wait}
}

// withClient makes the body of a command that talks to a node. Its arguments are
// checked first, by prepare, so that a mistake is reported with no node running.
func withClient(wait time.Duration, prepare func(args []string) error, run func(*cobra.Command, *client.Client) error) func(*cobra.Command, []string) error {
	return action(func(cmd *cobra.Command, args []string) error {
		if prepare != nil {
			if err := prepare(args); err != nil {
				return badInput(err)
			}
		}
		catchInterrupt(cmd)
		c, err := client.Dial(cmd.Context(), clientOptions(cmd, wait))
		if err != nil {
			return explainDial(err)
		}
		defer c.Close()
		return run(cmd, c)
	})
}

func explainDial(err error) error {
	switch {
	case errors.Is(err, sockpath.ErrBadTransport):
		return badInput(err)
	case errors.Is(err, client.ErrBadKeys):
		return badInput(fmt.Errorf("%w; or pass --keys none", err))
	case errors.Is(err, sockpath.ErrNoForwarder):
		return fmt.Errorf("%w; start one with 'soma run', or name its socket with --socket", err)
	}
	return err
}

// generalStatus asks the forwarder what it is and when it started. Unlike
// admin.Dataset, it does not wait out a snapshot that NFD has just made.
func generalStatus(ctx context.Context, c *client.Client) (status nfd.GeneralStatus, err error) {
	reply, err := c.Express(ctx, ndn.Interest{Name: ndn.MustName(nfd.Prefix + "/status/general"), CanBePrefix: true, MustBeFresh: true})
	if err == nil {
		err = nfd.Decode(reply.Content, &status)
	}
	return status, err
}

func isSoma(status nfd.GeneralStatus) bool { return strings.HasPrefix(status.Version, "soma ") }
