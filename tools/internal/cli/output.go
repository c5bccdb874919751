package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/each"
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

// note tells the user something on standard error, apart from the result.
func note(cmd *cobra.Command, text string) { cmd.PrintErrf("%s: %s\n", cmd.CommandPath(), text) }

// nameOr returns the word for a value of a protocol's enumeration, or the number if it has none.
func nameOr(words []string, index uint64) string {
	if index < uint64(len(words)) {
		return words[index]
	}
	return fmt.Sprint(index)
}

// namedBits lists the bits that are set, by the words for bit 0, 1 and so on.
func namedBits(flags uint64, words ...string) []string {
	return each.Where(words, func(word string) bool { return flags&(1<<slices.Index(words, word)) != 0 })
}

func listOrDash(words []string) string { return cmp.Or(strings.Join(words, ","), "-") }

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func freshness(fresh bool) string { return either(fresh, "fresh", "STALE") }

// printCall makes one of soma's own calls to the node, and prints the response as printResult does.
func printCall[Response, Request any](cmd *cobra.Command, c *client.Client, verb string, request Request, text func(io.Writer, *Response)) error {
	response, err := client.Call[Response](cmd.Context(), c, verb, request)
	if err != nil {
		return err
	}
	return printResult(cmd, response, func(w io.Writer) { text(w, &response) })
}

// printList prints items as a JSON object with one key, or else as a table with a header and a line for each item.
func printList[Item any](cmd *cobra.Command, key string, items []Item, header string, line func(Item) string) error {
	return printResult(cmd, map[string][]Item{key: items}, func(w io.Writer) {
		fmt.Fprintln(w, header)
		for _, item := range items {
			fmt.Fprintln(w, line(item))
		}
	})
}

// either returns one of two words.
func either(condition bool, ifTrue, ifFalse string) string {
	if condition {
		return ifTrue
	}
	return ifFalse
}

// formatOrDash formats a value that may be missing.
func formatOrDash[V any](format string, value *V) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}

// percentOrDash formats a share that may be missing, as a percentage.
func percentOrDash(format string, share *float64) string {
	if share == nil {
		return "-"
	}
	return fmt.Sprintf(format, *share*100)
}
