package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/soma-ndn/soma/internal/units"
	"github.com/soma-ndn/soma/ndn"
	"github.com/soma-ndn/soma/ndn/client"
	"github.com/soma-ndn/soma/tools/internal/transfer"
)

func putCommand() *cobra.Command {
	object := transfer.Object{Freshness: 10 * time.Second}
	cmd := &cobra.Command{
		Use:   "put NAME [FILE]",
		Short: "Serve a file as a segmented object, until interrupted",
		Long: `Serve FILE, or standard input, as NAME/v=<version>/seg=<n>, as ndnputchunks does. The version
is the time in milliseconds, unless NAME ends in one. The file must not change while it is served.`,
		Example: "  soma put /lab/scan scan.edf\n  tar c notes | soma put /lab/notes",
		Args:    takes(1, 2),
		RunE: withClient(longWait, func(args []string) (err error) {
			if object.Name, err = parseName(args[0]); err != nil {
				return err
			}
			if _, last := object.Name.CutLast(); last.Type != ndn.TypeVersion {
				object.Name = object.Name.Append(ndn.Numbered(ndn.TypeVersion, uint64(time.Now().UnixMilli())))
			}
			if object.Content, err = openContent(args[1:]); err != nil {
				return err
			}
			return object.Check()
		}, func(cmd *cobra.Command, c *client.Client) error {
			return object.Serve(cmd.Context(), c, func() {
				note(cmd, fmt.Sprintf("serving %s: %s, segments %d", object.Name, units.Bytes(object.Content.Size()), object.Segments()))
			})
		}),
	}
	cmd.Flags().IntVarP(&object.SegmentSize, "size", "s", 8000, "put `N` bytes in each segment")
	millisecondsFlag(cmd, &object.Freshness, "freshness", "f", "the segments' FreshnessPeriod")
	return cmd
}

// openContent returns a file that stays open until the process ends. Input that
// can be read only once is first copied to a temporary file.
func openContent(path []string) (content *io.SectionReader, err error) {
	file := os.Stdin
	if len(path) > 0 && path[0] != "-" {
		if file, err = os.Open(path[0]); err != nil {
			return nil, err
		}
	}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		start, err := file.Seek(0, io.SeekCurrent)
		return io.NewSectionReader(file, start, info.Size()-start), err
	}
	spool, err := os.CreateTemp("", "soma-put")
	if err != nil {
		return nil, err
	}
	unlinked := os.Remove(spool.Name()) // so that nothing is left, however the process ends
	size, err := io.Copy(spool, file)
	return io.NewSectionReader(spool, 0, size), errors.Join(unlinked, err)
}
