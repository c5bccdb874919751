package backup

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/soma-ndn/soma/internal/safefile"
)

const (
	// maxPiece bounds a piece, so that it can be held in memory. A file of blocks fits in one.
	maxPiece = 4 << 20
	// nameBytes is the length of a piece's name before it is written in hexadecimal.
	nameBytes   = 16
	pieceSuffix = ".age"
)

// piece is a run of one file's bytes.
type piece struct {
	Name string `json:"name"`
	// Size and SHA256 are those of the bytes, and Stored is the size of the encrypted file.
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
	Stored int64  `json:"stored"`
}

func isPieceName(name string) bool {
	random, err := hex.DecodeString(name)
	return err == nil && len(random) == nameBytes
}

func (p piece) isMalformed() bool { return !isPieceName(p.Name) || p.Size <= 0 || p.Size > maxPiece }

// path is within the backup. Pieces are spread over 256 folders, because FAT has little room in one.
func (p piece) path() string { return filepath.Join(piecesFolder, p.Name[:2], p.Name+pieceSuffix) }

func digestOf(content []byte) string {
	digest := sha256.Sum256(content)
	return hex.EncodeToString(digest[:])
}

// writePiece syncs each piece at once. Otherwise a disk that the node shares would
// gather a backlog of writes, and the node's next alarm would wait behind it.
func (f *Folder) writePiece(content []byte) (piece, error) {
	random := make([]byte, nameBytes)
	_, _ = rand.Read(random) // crypto/rand never returns an error.
	sealed, err := encrypt(content, f.recipient)
	if err != nil {
		return piece{}, err
	}
	p := piece{Name: hex.EncodeToString(random), Size: int64(len(content)), SHA256: digestOf(content), Stored: int64(len(sealed))}
	return p, writeNew(f.path(p.path()), func(w *os.File) error {
		_, err := w.Write(sealed)
		return err
	})
}

// writeNew makes a private file and its folder, fills the file, and syncs it.
func writeNew(path string, fill func(*os.File) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	w, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	err = fill(w)
	if err == nil {
		err = w.Sync()
	}
	return errors.Join(err, w.Close())
}

func (f *Folder) readPiece(p piece) ([]byte, error) {
	sealed, err := f.read(p.path(), maxPiece+maxOverhead)
	if err != nil {
		return nil, err
	}
	content, err := decrypt(sealed, f.identity)
	if err != nil {
		return nil, f.damaged(p.path(), "cannot be decrypted")
	}
	if digestOf(content) != p.SHA256 {
		return nil, f.damaged(p.path(), "is not the file that was written")
	}
	return content, nil
}

// hasPiece reports whether a piece is there at its full size.
func (f *Folder) hasPiece(p piece) bool {
	info, err := os.Stat(f.path(p.path()))
	return err == nil && info.Size() == p.Stored
}

func (f *Folder) syncPieces() error {
	if !f.has(piecesFolder) {
		return nil
	}
	return errors.Join(syncFolders(f.path(piecesFolder)), safefile.SyncDir(f.dir))
}

// syncFolders makes the names in a folder, and in all those under it, outlast a loss of power.
func syncFolders(dir string) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		return safefile.SyncDir(path)
	})
}

// prune removes the pieces that the index does not name, and what a crash has left of an index. It leaves any other file alone.
func (f *Folder) prune() (removed int64, err error) {
	// A run may have been killed just after it replaced the index, which must be on the disk before its forerunner's pieces go.
	if err := safefile.SyncDir(f.dir); err != nil {
		return 0, err
	}
	named := map[string]bool{}
	if f.index != nil {
		for _, file := range f.index.Files {
			for _, p := range file.Pieces {
				named[p.Name] = true
			}
		}
	}
	top := os.DirFS(f.dir)
	unwanted, _ := fs.Glob(top, temporaryPrefix+"*") // Only a bad pattern is an error.
	pieces, _ := fs.Glob(top, piecesFolder+"/??/*"+pieceSuffix)
	for _, path := range pieces {
		if name := strings.TrimSuffix(filepath.Base(path), pieceSuffix); isPieceName(name) && !named[name] {
			unwanted = append(unwanted, path)
		}
	}
	for _, path := range unwanted {
		info, err := os.Lstat(f.path(path))
		if err == nil {
			err = os.Remove(f.path(path))
		}
		if err != nil {
			return removed, err
		}
		removed += info.Size()
	}
	if len(unwanted) == 0 {
		return 0, nil
	}
	return removed, f.syncPieces()
}
