"""What every part agrees on: data, requests, results and errors."""
