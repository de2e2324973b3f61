from perceptual_rc.cli import main

main()
