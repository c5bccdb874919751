// Package cli is the soma command: a file for each subcommand, which reads its
// flags, calls the package that does the work, and prints the result.
package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/version"
)

// Exit codes.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
	exitStale  = 3
)

// exitError ends the command with a code. Its cause is nil if all has been said.
type exitError struct {
	code  int
	cause error
}

func (e exitError) Error() string { return fmt.Sprint(e.cause) }
func (e exitError) Unwrap() error { return e.cause }

// badInput marks an error as the fault of an argument, a flag or a file.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return exitError{exitUsage, err}
}

// Main runs a command line, and returns its exit code.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once

	root := newRoot()
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	exit, ran := errors.AsType[exitError](err)
	if !ran { // cobra refused the command line
		exit = exitError{exitUsage, fmt.Errorf("%w\nSee '%s --help'", err, cmd.CommandPath())}
	}
	if exit.cause != nil {
		root.PrintErrf("%s: %v\n", cmd.CommandPath(), exit.cause)
	}
	return exit.code
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "soma",
		Short: "A Named Data Networking forwarder for body area networks",
		Long: `soma is a Named Data Networking forwarder for body area networks. When the network
falls apart, whoever asks still gets the newest reading that survived, with its true age.

Exit codes: 0 done, 1 failed, 2 bad usage or input, 3 only a stale reading.`,
		Example: `  soma demo
  soma run &
  soma sense synth://body --prefix /alice/chest &
  soma get /alice/chest/hr`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().String("socket", "", "the node's Unix socket `PATH`, or a tcp:// URI (default: found as other NDN tools find it)")
	root.SetFlagErrorFunc(explainFlagError)
	group(root, "Nodes and sensors", demoCommand(), runCommand(), senseCommand())
	group(root, "Readings", getCommand(), watchCommand(), listCommand())
	group(root, "Management", statusCommand(), whyCommand())
	return root
}

func group(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// action is the body of a command. An error with no exit code of its own is a failure.
func action(run func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := run(cmd, args)
		if _, hasCode := errors.AsType[exitError](err); err == nil || hasCode {
			return err
		}
		return exitError{exitFailed, err}
	}
}

func newLog(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}
