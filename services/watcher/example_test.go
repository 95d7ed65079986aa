package watcher_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ktaa/ktaa/services/watcher"
)

// A service follows a provider's accumulator, and can go on where it left off.
func ExampleWatcher_Updates() {
	server, stop := examplePoll() // a bus on which mallory is granted, cheats and is revoked
	defer stop()

	ctx := context.Background()
	w, err := watcher.Connect(ctx, watcher.Config{Server: server})
	if err != nil {
		log.Panic(err)
	}
	defer w.Close()
	// To resume with no gap and no repeat, store update.Cursor and pass it as After.
	for update, err := range w.Updates(ctx, "poll", watcher.Range{Follow: true}) {
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(update.Epoch, update.Type, update.Info.Slots()) // update.Root is acc_value
		if update.Type == "AccessRevoked" {
			break
		}
	}
	// Output:
	// 0 ProviderRegistered []
	// 1 AccessGranted [1]
	// 2 AccessRevoked [1]
}

// A watcher hears of cheaters. It has verified both proofs of each alert itself.
func ExampleWatcher_Alerts() {
	server, stop := examplePoll() // a bus on which mallory is granted, cheats and is revoked
	defer stop()

	ctx := context.Background()
	w, err := watcher.Connect(ctx, watcher.Config{Server: server})
	if err != nil {
		log.Panic(err)
	}
	defer w.Close()
	for alert, err := range w.Alerts(ctx, watcher.Range{Follow: true}) {
		if err != nil {
			log.Panic(err)
		}
		fmt.Printf("%q of %s went over the limit at %s\n", alert.Culprit, alert.Group, alert.Provider)
		break // a real watcher goes on until ctx is done
	}
	// Output: "mallory" of staff went over the limit at poll
}
