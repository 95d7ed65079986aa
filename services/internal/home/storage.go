package home

import "context"

// Storage holds the records of one home. Names use slashes between folders.
// Any number of goroutines and processes may use the same records at once.
//
// Nothing here retries: an error goes to the caller, who must take a failed
// Replace as perhaps done.
type Storage interface {
	// Read returns what the last Replace stored, in any process. The error
	// matches fs.ErrNotExist if, and only if, there is no such record.
	Read(name string) ([]byte, error)
	// Replace stores a record, all or nothing. Once it has returned nil, the
	// record outlasts a crash or a loss of power.
	Replace(name string, data []byte) error
	// Remove deletes a record, or all that a folder holds. Neither need exist.
	// A crash may undo it.
	Remove(name string) error
	// List returns the sorted names of a folder's records and folders, but for
	// those that start with a dot.
	List(folder string) ([]string, error)
	// Lock waits until nobody else holds the lock of that name, or ctx is done.
	// A holder that dies frees it. It guards no record by itself.
	Lock(ctx context.Context, name string) (unlock func(), err error)
	// Path tells people where a record lies, or with "" the home.
	Path(name string) string
}
