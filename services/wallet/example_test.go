package wallet_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ktaa/ktaa/services/wallet"
)

// A member joins, checks that it is granted, and logs in.
func Example() {
	home, invitation, stop := examplePoll() // a bus whose provider poll allows 3 logins
	defer stop()

	ctx := context.Background()
	w, err := wallet.Open(wallet.Config{Home: home})
	if err != nil {
		log.Panic(err)
	}
	if _, err := w.Join(ctx, invitation); err != nil {
		log.Panic(err)
	}
	standing, err := w.Sync(ctx, "poll")
	fmt.Println("granted:", standing.Granted, "epoch:", standing.Epoch, "crowd:", standing.Crowd, err)

	result, err := w.Login(ctx, "poll", wallet.Request{Message: "yes"})
	fmt.Println(result.Remaining, "tickets left", err)
	// Output:
	// granted: true epoch: 1 crowd: 1 <nil>
	// 2 tickets left <nil>
}
