"""The verdict, the margins and the operation counts beside the plots."""
