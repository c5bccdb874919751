// Package textfile reads text as editors and spreadsheets really save it.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
)

// maxFile is the largest file that is read whole, in bytes.
const maxFile = 1 << 20

// ReadAll returns a file's Lines, each ended by LF.
func ReadAll(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	var text strings.Builder
	for lines := NewLines(file); ; {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return text.String(), nil
		}
		if text.WriteString(line + "\n"); err == nil && text.Len() > maxFile {
			err = fmt.Errorf("the file is larger than %d MiB", maxFile>>20)
		}
		if err != nil {
			return "", fmt.Errorf("%s, line %d: %w", path, lines.Number(), err)
		}
	}
}
