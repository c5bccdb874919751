package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// reports gives a command the --json flag.
func reports(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print JSON")
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Flags().GetBool("json")
	return wanted
}

// printResult prints a value as one line of JSON, or else as text, in which tabs line
// up as columns.
func printResult[V any](cmd *cobra.Command, value V, text func(w io.Writer)) error {
	if wantsJSON(cmd) {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
	}
	var aligned, out strings.Builder
	w := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	text(w)
	if err := w.Flush(); err != nil {
		return err
	}
	for line := range strings.Lines(aligned.String()) {
		fmt.Fprintln(&out, strings.TrimRight(line, " \n"))
	}
	_, err := io.WriteString(cmd.OutOrStdout(), out.String())
	return err
}

// note tells the user something, apart from the output.
func note(cmd *cobra.Command, text string) { cmd.PrintErrf("%s: %s\n", cmd.CommandPath(), text) }

// nameOr is the word at an index of a protocol's enumeration, or else the number.
func nameOr(words []string, index uint64) string {
	if index < uint64(len(words)) {
		return words[index]
	}
	return fmt.Sprint(index)
}

// namedBits lists the bits that are set, by the words for bit 0, 1 and so on.
func namedBits(flags uint64, words ...string) []string {
	set := []string{}
	for i, word := range words {
		if flags&(1<<i) != 0 {
			set = append(set, word)
		}
	}
	return set
}

func listOrDash(words []string) string { return cmp.Or(strings.Join(words, ","), "-") }

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func freshness(fresh bool) string {
	if fresh {
		return "fresh"
	}
	return "STALE"
}
