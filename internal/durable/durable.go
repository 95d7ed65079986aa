// Package durable writes files that outlast a crash.
package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// WriteFile replaces the file at path, all or nothing, with mode 0600. It
// returns once the file and the folders that lead to it are on disk.
func WriteFile(path string, data []byte) error {
	return Stream(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Stream is WriteFile for what write produces, which may not fit in memory.
func Stream(path string, write func(io.Writer) error) error {
	dir := filepath.Dir(path)
	if err := MakeWayTo(path); err != nil {
		return err
	}
	f, err := os.CreateTemp(dir, ".new-*")
	if err != nil {
		return err
	}
	if err = errors.Join(write(f), f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return syncDir(dir)
}

// MakeWayTo puts on disk the folders that lead to path. Nothing enters a folder
// before that, so if path exists they are there. A folder that merely exists
// may not be: its maker may have died before the sync.
func MakeWayTo(path string) error {
	dir := filepath.Dir(path)
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) || dir == path {
		return err
	}
	if _, err := os.Stat(dir); err == nil {
		_ = syncDir(filepath.Dir(dir)) // above the home it may be closed or read-only
		return nil
	}
	if err := MakeWayTo(dir); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncDir(filepath.Dir(dir))
}

func syncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a folder
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// SyncFolderOf puts on disk the name of a file that was just made.
func SyncFolderOf(path string) error { return syncDir(filepath.Dir(path)) }
