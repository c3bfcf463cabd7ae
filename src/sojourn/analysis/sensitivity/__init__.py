"""How the average loss follows the time in each state of each component: d log(loss) / d log c."""
