// Command manual writes soma's manual page, from the help of its commands.
package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/soma-ndn/soma/tools/internal/cli"
)

func main() {
	root := cli.Root()
	fmt.Printf(".TH SOMA 1\n.nh\n.ad l\n.SH NAME\nsoma \\- %s\n.SH SYNOPSIS\n.B soma\n.I command\n.RI [ flags ]\n.SH DESCRIPTION\n", escape(root.Short))
	describe(root)
	fmt.Println(".SH COMMANDS")
	list(root)
	fmt.Print(`.SH ENVIRONMENT
.TP
.B NDN_CLIENT_TRANSPORT
The node's socket, as a unix:// URI.
.TP
.B SOMA_KEYS
The key folder, or none.
.SH FILES
.TP
.I /etc/soma/soma.yaml
The configuration of the service.
.TP
.I /usr/share/doc/soma/
The manual.
`)
}

func list(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.IsAvailableCommand() {
			fmt.Printf(".SS \"%s\"\n", escape(strings.TrimSuffix(cmd.UseLine(), " [flags]")))
			describe(cmd)
			list(cmd)
		}
	}
}

func describe(cmd *cobra.Command) {
	fmt.Println(strings.ReplaceAll(escape(cmp.Or(cmd.Long, cmd.Short+".")), "\n\n", "\n.PP\n"))
	cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
		value, usage := pflag.UnquoteUsage(f)
		fmt.Printf(".TP\n\\fB%s\\fR %s\n%s\n", escape("--"+f.Name), escape(value), escape(usage))
	})
	if cmd.Example != "" && !cmd.HasSubCommands() {
		fmt.Printf(".PP\n.EX\n%s\n.EE\n", escape(cmd.Example))
	}
}

// escape quotes text for roff, which would otherwise read parts of it as requests, and would turn hyphens and quotes into
// characters that no shell reads.
func escape(text string) string {
	var out strings.Builder
	for _, r := range strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "\n.", "\n\\&.").Replace(text) {
		if r > '~' {
			fmt.Fprintf(&out, `\[u%04X]`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
