package emu

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/soma-ndn/soma/tools/internal/lab/emu/plan"
)

// Exec runs a command in a node's namespace, on this process's standard streams, and returns its exit code. NDN programs that
// it runs find that node, and the name soma means the program that runs the emulation.
//
// The supervisor starts the command, because a Go program cannot enter a user namespace.
func (e *Emulation) Exec(node string, args []string) (exitCode int, err error) {
	c := plan.Command{Node: node, Args: args, Path: filepath.Join(e.home.Bin(), "soma")}
	if args[0] != "soma" {
		if c.Path, err = exec.LookPath(args[0]); err != nil {
			return 0, MistakeError(fmt.Sprintf("cannot run %q: %v", args[0], errors.Unwrap(err)))
		}
	}
	c.Dir, _ = os.Getwd() // if it has gone, the supervisor's will do
	c.Env = append(os.Environ(), strings.TrimSuffix("PATH="+e.home.Bin()+":"+os.Getenv("PATH"), ":"))

	signals := make(chan os.Signal, 1)
	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGWINCH, syscall.SIGUSR1, syscall.SIGUSR2} {
		if s != syscall.SIGHUP || !signal.Ignored(s) { // under nohup, SIGHUP must stay ignored
			signal.Notify(signals, s)
		}
	}
	defer close(signals)
	defer signal.Stop(signals)
	conn, err := e.send(plan.Request{Verb: plan.Exec, Command: c}, syscall.Stdin, syscall.Stdout, syscall.Stderr)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	go func() {
		for s := range signals {
			_ = json.NewEncoder(conn).Encode(s) // if that fails, so does the wait below
		}
	}()
	reply, err := e.receive(conn)
	return reply.ExitCode, err
}
