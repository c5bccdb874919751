package cli

import (
	"fmt"
	"io"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/version"
)

func versionCommand() *cobra.Command {
	return reports(&cobra.Command{
		Use: "version", Short: "Show this program's version", Example: "  soma version --json", Args: takes(0, 0),
		RunE: action(func(cmd *cobra.Command, _ []string) error {
			v := struct {
				Version string `json:"version"`
				Go      string `json:"go"`
				OS      string `json:"os"`
				Arch    string `json:"arch"`
			}{version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH}
			return printResult(cmd, v, func(w io.Writer) { fmt.Fprintf(w, "soma %s, built with %s for %s/%s\n", v.Version, v.Go, v.OS, v.Arch) })
		}),
	})
}
