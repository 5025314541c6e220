"""Sources that more than one rule cites."""

VITECKOVA_VITECEK = (
    "Vítečková and Víteček, PI and PID Controller Tuning for Integral plus Time Delay Plants"
)
