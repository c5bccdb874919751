package cli

import (
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"
)

// newLog logs in the form of the command's --log-format, if it has that flag.
func newLog(cmd *cobra.Command) *slog.Logger {
	return logAs(cmd, cmd.Annotations[logFormat] == "json", slog.LevelInfo)
}

const logFormat = "log-format"

func logFormatFlag(cmd *cobra.Command) {
	formats := []string{"text", "json"}
	choiceFlag(cmd, logFormat, "log in `FORMAT`: text (default) or json", formats, func(i int) { annotate(cmd, logFormat, formats[i]) })
}

func annotate(cmd *cobra.Command, key, value string) {
	if cmd.Annotations == nil {
		cmd.Annotations = map[string]string{}
	}
	cmd.Annotations[key] = value
}

func logAs(cmd *cobra.Command, inJSON bool, level slog.Leveler) *slog.Logger {
	if !inJSON {
		return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
	}
	// A value reads the same in both forms, whatever its fields.
	asText := func(_ []string, a slog.Attr) slog.Attr {
		if named, ok := a.Value.Any().(fmt.Stringer); ok && a.Value.Kind() != slog.KindTime {
			a.Value = slog.StringValue(named.String())
		}
		return a
	}
	return slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level, ReplaceAttr: asText}))
}
