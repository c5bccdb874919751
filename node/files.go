package node

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/soma-ndn/soma/node/config"
	"github.com/soma-ndn/soma/storage/boltfile"
)

// CheckFiles reads every file that a node with this configuration would read, and looks
// up its users and its group. It changes nothing, and may be called while that node runs.
func CheckFiles(cfg config.Config) error {
	if _, err := groupID(cfg.SocketGroup); err != nil {
		return err
	}
	var keysErr, batteryErr error
	if cfg.Keys != "" {
		_, keysErr = loadKeys(&cfg)
	}
	if keysErr == nil {
		keysErr = checkState(&cfg)
	}
	if cfg.Battery != "" && cfg.Battery != config.None {
		if _, err := readBattery(cfg.Battery); err != nil {
			batteryErr = fmt.Errorf("battery: %w", err)
		}
	}
	_, servicesErr := loadServices(&cfg)
	_, adminsErr := admins(&cfg)
	return errors.Join(keysErr, servicesErr, batteryErr, checkTrace(cfg.Trace), adminsErr)
}

// checkState checks that the state can be opened. A state that does not exist yet is fine, and so is one that a node is using.
func checkState(cfg *config.Config) error {
	v, err := openVault(cfg.Keys)
	if err != nil || cfg.State == "" {
		return err
	}
	device, err := boltfile.Open(cfg.State, boltfile.Options{ReadOnly: true, Vault: v}, nil)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, boltfile.ErrInUse):
		return nil
	case err != nil:
		return fmt.Errorf("state: %w", err)
	}
	return device.Close()
}
