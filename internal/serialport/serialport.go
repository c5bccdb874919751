// Package serialport opens serial lines, and explains why one will not open.
package serialport

import (
	"errors"
	"fmt"
	"io/fs"

	"go.bug.st/serial"
)

// DefaultBaud is the rate of a line whose URI gives none.
const DefaultBaud = 115200

// Open opens a line for this process alone, as 8N1. Its errors use noun, such as "dongle", for the device.
func Open(path string, baud int, noun string) (serial.Port, error) {
	port, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	var code serial.PortErrorCode = -1
	if e, ok := errors.AsType[*serial.PortError](err); ok {
		code = e.Code()
	}
	switch {
	case err == nil:
		return port, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("no such device: plug the %s in, and look for its name in /dev/serial/by-id", noun)
	case code == serial.PermissionDenied || errors.Is(err, fs.ErrPermission):
		return nil, errors.New("permission denied: join the device's group, as with 'sudo usermod -aG dialout $USER', and log in again")
	case code == serial.PortBusy:
		return nil, errors.New("the device is in use: stop the other soma, terminal or ModemManager that has it open")
	}
	return nil, fmt.Errorf("not a usable serial device (%w): look for the %s's name in /dev/serial/by-id", err, noun)
}
