package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// maxPassphrase is in bytes.
const maxPassphrase = 1024

var errNoPassphrase = errors.New("the passphrase is empty")

func passphraseFlag(cmd *cobra.Command) {
	cmd.Flags().String("passphrase-file", "", "read the passphrase from the one line of `FILE`, or from standard input if that is - (default: ask at the terminal)")
}

// readPassphrase takes the passphrase from where passphraseFlag says. At a terminal it asks twice for a new one.
func readPassphrase(cmd *cobra.Command, isNew bool) (string, error) {
	path, _ := cmd.Flags().GetString("passphrase-file")
	if path == "-" {
		return passphraseIn(cmd.InOrStdin(), "standard input")
	}
	if path == "" {
		return askPassphrase(cmd, isNew)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", fmt.Errorf("--passphrase-file: %w", err)
	}
	defer file.Close()
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Mode().Perm()&0o004 != 0 {
		note(cmd, fmt.Sprintf("other users can read the passphrase; run: chmod o= %s", path))
	}
	return passphraseIn(file, path)
}

// passphraseIn drops what an editor adds to a line, so that the same passphrase can be typed on another machine.
func passphraseIn(r io.Reader, name string) (string, error) {
	content, err := io.ReadAll(io.LimitReader(r, maxPassphrase+1))
	passphrase := strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n")
	switch {
	case err != nil:
		return "", fmt.Errorf("--passphrase-file: %w", err)
	case len(content) > maxPassphrase || strings.ContainsAny(passphrase, "\r\n\x00"):
		return "", fmt.Errorf("%s: a passphrase is one line of UTF-8 text, of up to %d bytes", name, maxPassphrase)
	case passphrase == "":
		return "", fmt.Errorf("%s: %w", name, errNoPassphrase)
	}
	return passphrase, nil
}

func askPassphrase(cmd *cobra.Command, isNew bool) (string, error) {
	terminal, ok := cmd.InOrStdin().(*os.File)
	if !ok || !term.IsTerminal(int(terminal.Fd())) {
		return "", errors.New("there is no terminal at which to ask for the passphrase; give --passphrase-file")
	}
	passphrase, err := askUnseen(cmd, terminal, either(isNew, "Passphrase for the new backup: ", "Passphrase: "))
	if err == nil && passphrase == "" {
		err = errNoPassphrase
	}
	if err != nil || !isNew {
		return passphrase, err
	}
	again, err := askUnseen(cmd, terminal, "The same again: ")
	if err == nil && again != passphrase {
		err = errors.New("the two passphrases differ")
	}
	return passphrase, err
}

// askUnseen turns the terminal's echo on again even if it is interrupted.
func askUnseen(cmd *cobra.Command, terminal *os.File, prompt string) (string, error) {
	fd := int(terminal.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	cmd.PrintErr(prompt)
	defer cmd.PrintErrln()
	var answer []byte
	answered := make(chan error, 1)
	go func() {
		var err error
		answer, err = term.ReadPassword(fd)
		answered <- err
	}()
	select {
	case err := <-answered:
		return string(answer), err
	case <-ctx.Done():
		return "", errors.Join(errors.New("interrupted"), term.Restore(fd, before))
	}
}
